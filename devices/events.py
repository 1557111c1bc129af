"""The kinds of event that Rangelab's own centre reports."""

ALARMS = {
    "clock_step": "A timekeeper jumped.",
    "clock_offset": "A timekeeper was far further off from the start than it should be.",
    "frequency_jump": "A timekeeper's frequency changed.",
    "clock_restart": "A timekeeper restarted, and forgot its corrections.",
    "holdover": "A timekeeper has lost its receiver's pulses, and its bound is growing.",
    "receiver_suspect": "A receiver claims lock, but other evidence contradicts it.",
    "gnss_offset": "GNSS time is far from range time, and no timekeeper is to blame.",
    "wild_points": "A station or a receiver gives isolated wild values.",
    "noise_high": "A station or a receiver is noisier than its data sheet.",
    "station_rejected": "A station keeps disagreeing with the track.",
    "late_data": "A station's measurements come later than the window allows.",
    "correction_unacknowledged": "A timekeeper does not acknowledge a correction.",
    "timekeeper_silent": "Nothing comes from a timekeeper or its stations.",
    "master_lost": "The master has fallen silent.",
    "master_changed": "A deputy has taken over as master.",
    "track_lost": "An aircraft has had no usable measurement for too long.",
}
NOTICES = {
    "track_started": "The first track of an aircraft.",
    "track_found": "A track after one was lost.",
    "receiver_locked": "Pulses are in use again, after holdover or distrust.",
    "noise_normal": "A noisy station or receiver is back within its data sheet.",
    "station_accepted": "A rejected or late station is in use again.",
    "station_silent": "A station has stopped reporting. It may just have lost sight of the aircraft.",
    "station_returned": "A silent station reports again.",
    "timekeeper_returned": "A silent timekeeper is heard again.",
}
