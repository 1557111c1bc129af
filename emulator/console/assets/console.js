// Asks the run for what is new, a few times a second, and sends the instructor's commands.
"use strict";
{
  const POLL_MS = 250;
  const SPEEDS = [0.25, 0.5, 1, 2, 5, 10, 50];
  const FAULTS = {
    phase_step: { label: "Step a clock", target: "timekeeper", key: "size", prompt: "by", usual: "1 s", choices: (state) => state.timekeepers },
    receiver_outage: { label: "Cut a receiver", target: "timekeeper", key: "for", prompt: "for", usual: "60 s",
      choices: (state) => state.timekeepers.filter((clock) => clock.has_receiver) },
    dropout: { label: "Silence a station", target: "station", key: "for", prompt: "for", usual: "20 s", choices: (state) => state.stations },
  };
  const token = new URLSearchParams(location.search).get("token");
  const histories = new Map();
  let state = null, after = 0, lastEvent = 0, drawnAs = "";

  function say(tone, text) {
    $("message").replaceChildren(...text ? [element("span", `status ${tone}`, text)] : []);
  }

  // A list is rebuilt only when it changes, or it would close under the pointer.
  function offer(select, pairs) {
    const listed = JSON.stringify(pairs), chosen = select.value;
    if (select.dataset.listed === listed) return;
    select.dataset.listed = listed;
    select.replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
    if (pairs.some(([value]) => value === chosen)) select.value = chosen;
  }

  async function command(body) {
    try {
      const response = await fetch("command", { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) });
      say("fail", response.ok ? "" : await response.text());
    } catch {
      say("fail", "The run did not answer.");
    }
  }

  function showFaultForm() {
    const kinds = Object.entries(FAULTS).filter(([, fault]) => fault.choices(state).length);
    $("inject").hidden = !token || !state.takes_faults || state.finished || !kinds.length;
    offer($("fault"), kinds.map(([kind, fault]) => [kind, fault.label]));
    const fault = FAULTS[$("fault").value];
    if (!fault) return;
    // The master comes last: stepping it moves range time itself.
    const choices = fault.choices(state).toSorted((a, b) => a.master - b.master || 0);
    offer($("target"), choices.map(({ name, master }) => [name, master ? `${name} (master)` : name]));
    if ($("amount").dataset.kind === $("fault").value) return;
    $("amount").dataset.kind = $("fault").value;
    $("target-label").textContent = fault.target;
    $("amount-label").textContent = fault.prompt;
    Object.assign($("amount"), { value: fault.usual, placeholder: fault.key === "for" ? "ever" : "", required: fault.key !== "for" });
  }

  function showState(tone, text) {
    if ($("state").textContent !== text) Object.assign($("state"), { className: `status ${tone}`, textContent: text });
  }

  function showHeader() {
    document.title = `${state.name} · Rangelab console`;
    $("name").textContent = state.name;
    if (state.finished) showState(...state.t_s < state.duration_s - 1 ? ["warn", "Stopped early"] : ["info", "Finished"]);
    else if (!state.t_s && !state.paused) showState("info", "Starting");
    else showState(...state.paused ? ["warn", "Paused"] : ["pass", state.hardware ? "Running with hardware" : "Running"]);
    $("elapsed").textContent = `${state.t_s.toFixed(1)} s` + (state.duration_s ? ` of ${Math.round(state.duration_s)}` : "");
    $("utc").textContent = state.utc.replace("T", " ").replace("Z", " UTC");
    Object.assign($("progress"), { hidden: !state.duration_s, max: state.duration_s || 1, value: state.t_s });
    $("pace").hidden = !token || state.hardware || state.finished;
    $("pause").textContent = state.paused ? "Resume" : "Pause";
    const speeds = [...new Set([...SPEEDS, state.speed])].filter(Number.isFinite).sort((a, b) => a - b);
    offer($("speed"), [...speeds.map((speed) => [String(speed), `${speed}×`]), ["max", "flat out"]]);
    if (document.activeElement !== $("speed")) $("speed").value = state.speed;
    offer($("aircraft"), state.tracks.map(({ name }) => [name, name]));
    $("aircraft").hidden = state.tracks.length < 2;
    if (state.finished) say("info", "The run has ended. The terminal shows where its results are.");
  }

  function gather() {
    if (!after) histories.clear();
    after = state.serial;
    for (const [topic, name, rows] of state.histories) {
      const key = `${topic} ${name}`, all = (histories.get(key) ?? []).concat(rows);
      histories.set(key, all);
      if (all.length > 1.5 * state.most_rows) after = 0;  // Next time, take the run's own thinned copy.
    }
    Panels.addEvents(state.events.filter((event) => event.serial > lastEvent));
    lastEvent = state.serial;
  }

  async function draw() {
    // Redrawing would snatch a plot from someone who is zooming it.
    const wanted = `${state.serial} ${$("aircraft").value}`;
    if (wanted === drawnAs || (document.querySelector(".dragcover") && !state.finished)) return;
    drawnAs = wanted;
    await Panels.draw(state, (topic, name) => histories.get(`${topic} ${name}`) ?? []);
    document.body.classList.add("drawn");
  }

  async function poll() {
    try {
      state = await (await fetch(`state?after=${after}`)).json();
    } catch {
      showState("fail", "Not connected");
      setTimeout(poll, 8 * POLL_MS);
      return;
    }
    gather();
    showHeader();
    showFaultForm();
    await draw();
    if (!state.finished) setTimeout(poll, POLL_MS);
  }

  $("pause").onclick = () => command({ paused: $("pause").textContent === "Pause" });
  $("speed").onchange = () => command({ speed: Number($("speed").value) || "max" });
  $("fault").onchange = showFaultForm;
  $("aircraft").onchange = draw;
  $("inject").onsubmit = (event) => {
    event.preventDefault();
    const kind = $("fault").value, { target, key } = FAULTS[kind], amount = $("amount").value.trim();
    command({ fault: { kind, [target]: $("target").value, ...amount && { [key]: amount } } });
  };
  if (!token) say("info", "Watching only. To pause or inject faults, open the whole address that was printed.");
  poll();
}
