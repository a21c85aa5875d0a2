// Holds the user's work in the browser's storage, and sends it to the server, which works out every figure.
const $ = selector => document.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const SLOTS = ["levers", "where", "budget"];
const KEPT = "hivfit:kept:";
const PAUSE = 300; // milliseconds without typing, after which the fields are sent

function storage(name) {
  try {
    window[name].setItem("hivfit:test", "");
    window[name].removeItem("hivfit:test");
    return window[name];
  } catch {
    $("#no-storage").hidden = false;
    return {};
  }
}
const lasting = storage("localStorage");
const ofThisTab = storage("sessionStorage");

function read(store, key) {
  try {
    return JSON.parse(store[key]);
  } catch {
    return null;
  }
}

// Each tab has its own levers, and a new tab starts from those that were set last.
const recall = key => read(ofThisTab, `hivfit:${key}`) ?? read(lasting, `hivfit:${key}`);
function remember(key, value, stores = [ofThisTab, lasting]) {
  for (const store of stores) store[`hivfit:${key}`] = JSON.stringify(value);
}

// Each kept scenario has a key of its own, so that one tab never writes over another's.
const keptAs = id => read(lasting, KEPT + id);
const kept = () => Object.keys(lasting).filter(key => key.startsWith(KEPT)).sort()
  .map(key => ({...read(lasting, key), id: key.slice(KEPT.length)}));

let model, fields, timer, renaming;
let choices = 0;

function send() {
  clearTimeout(timer);
  Shiny.setInputValue("work", {model, fields, kept: kept()}, {priority: "event"});
}

function ask(action, value = true) {
  send();
  Shiny.setInputValue(action, value, {priority: "event"});
}

const inputs = (within = document) => all("input[name], select[name]", within).filter(input => !input.closest("dialog"));
const usual = input => input.options ? input.options[0].value : input.defaultValue;
const numberIn = text => Number(text.replaceAll(",", ""));

// Only what the user changed is stored, so the rest follows the model if its file is edited.
function changedFields() {
  const found = {};
  for (const input of inputs()) {
    if (input.checked) (found[input.name] ??= []).push(input.value);
    else if (input.type !== "checkbox" && input.value !== usual(input)) found[input.name] = input.value;
  }
  return found;
}

function fill(values, within) {
  for (const input of inputs(within)) {
    const value = values[input.name];
    if (input.type === "checkbox") input.checked = [value].flat().includes(input.value);
    else input.value = value ?? usual(input);
    if (input.selectedIndex < 0) input.selectedIndex = 0;
  }
  for (const details of all(".lever details", within)) {
    details.open = inputs(details).some(input => input.type === "checkbox" ? input.checked : input.value !== usual(input));
  }
  all(".amount", within).forEach(moveSlider);
}

function moveSlider(row) {
  const [slider, box] = all("input", row);
  if (box.value.trim() && Number.isFinite(numberIn(box.value))) slider.value = numberIn(box.value);
}

// The stop nearest to the model's own value stands for that value.
function followSlider(row) {
  const [slider, box] = all("input", row);
  const isAtRest = Math.abs(slider.value - numberIn(box.defaultValue)) <= 0.501 * slider.step;
  box.value = isAtRest ? box.defaultValue : Number(slider.value).toLocaleString("en", {maximumSignificantDigits: 12});
}

function edited(pause = 0) {
  // While a model's fields are on their way, its stored levers must not be taken for untouched ones.
  fields = $("#levers").childElementCount ? changedFields() : {...fields, label: $("#label").value};
  remember(`fields:${model}`, fields);
  clearTimeout(timer);
  timer = setTimeout(send, pause);
}

function choose(name) {
  $("#model").value = name;
  if ($("#model").selectedIndex < 0) $("#model").selectedIndex = 0;
  model = $("#model").value;
  remember("model", model);
  fields = {...recall(`fields:${model}`)};
  for (const slot of SLOTS) $(`#${slot}`).replaceChildren();
  $("#label").value = fields.label ?? "";
  $("#results").classList.add("opening");
  ask("chosen", ++choices);
}

function setLevers(values) {
  fill(values, $("#levers"));
  $("#label").value = "";
  edited();
}

const actions = {
  keep: () => ask("keep"),
  spend: () => ask("spend"),
  save: button => ask("save", button.id),
  reset: () => setLevers({}),
  load: button => setLevers(keptAs(button.dataset.id)?.fields ?? {}),
  remove(button) {
    delete lasting[KEPT + button.dataset.id];
    send();
  },
  rename(button) {
    renaming = button.dataset.id;
    $("#new-name").value = button.closest("tr").querySelector(".name").textContent;
    $("#new-name-fault").textContent = "";
    $("dialog").showModal();
    $("#new-name").select();
  },
  confirm: () => ask("rename", {id: renaming, name: $("#new-name").value}),
  cancel: () => $("dialog").close(),
};

const messages = {
  controls(message) {
    if (message.model !== model) return;
    for (const slot of SLOTS) $(`#${slot}`).innerHTML = message.slots?.[slot] ?? "";
    $("#results").classList.remove("opening");
    if (!message.slots) return;
    fill(fields);
    fields = changedFields();
    remember(`fields:${model}`, fields, [ofThisTab]);
    send();
  },
  faults(faults) {
    for (const input of all("input[name][aria-describedby]")) {
      const message = faults[input.name] ?? "";
      if (!message && input.closest("dialog[open]")) continue;
      $(`#${input.id}-fault`).textContent = message;
      input.setAttribute("aria-invalid", Boolean(message));
      if (message && input.closest("details")) input.closest("details").open = true;
    }
  },
  keep(record) {
    // A double click asks twice.
    const same = ({model, name, fields}) => JSON.stringify([model, name, fields]);
    if (!kept().some(other => same(other) === same(record))) {
      lasting[`${KEPT}${Date.now()}-${crypto.randomUUID()}`] = JSON.stringify(record);
    }
    if (record.model !== model) return send();
    $("#label").value = "";
    edited();
  },
  rename({id, name}) {
    if (keptAs(id)) lasting[KEPT + id] = JSON.stringify({...keptAs(id), name});
    $("dialog").close();
    send();
  },
  download({name, content}) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), letter => letter.charCodeAt(0))]));
    link.download = name;
    link.click();
  },
};
for (const [name, handler] of Object.entries(messages)) Shiny.addCustomMessageHandler(name, handler);

document.addEventListener("input", ({target}) => {
  if (target.id === "model") return choose(target.value);
  if (target.matches("fieldset [type=search]")) {
    const wanted = target.value.trim().toLowerCase();
    for (const label of all("label", target.parentElement)) label.hidden = !label.textContent.toLowerCase().includes(wanted);
    return;
  }
  if (target.type === "range") followSlider(target.parentElement);
  else if (!inputs().includes(target)) return;
  else if (target.closest(".amount")) moveSlider(target.parentElement);
  // Whoever aims a lever at a place wants to see that place.
  if (target.checked && $("#place")?.value === "" && all("#places option").some(({value}) => value === target.value)) {
    $("#place").value = target.value;
  }
  edited(PAUSE);
});
document.addEventListener("click", ({target}) => actions[target.dataset?.action]?.(target));
document.addEventListener("keydown", ({key, target}) => {
  const action = {"label": "keep", "money": "spend", "new-name": "confirm"}[target.id];
  if (key === "Enter" && action) actions[action]();
});
window.addEventListener("storage", ({key}) => model && (key === null || key.startsWith(KEPT)) && send());
jQuery(document).on("shiny:disconnected", () => $("#stopped").hidden = false);
Shiny.initializedPromise.then(() => choose(recall("model")));
