"use strict";
{
  const drawings = JSON.parse(document.getElementById("drawings").textContent);
  const drawn = [...document.querySelectorAll(".plot")].map((holder, at) => Plots.draw(holder, drawings[at]));
  Promise.all(drawn).then(() => document.body.classList.add("drawn"));
}
