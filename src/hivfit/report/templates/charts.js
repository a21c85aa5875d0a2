// Draws each chart when it first comes into view, and again when its choice or its width changes.
(() => {
  const drawn = new WeakMap();
  const LETTER = 6.4, LINE = 13, PICTURE_WIDTH = 720;
  // The interpreter spares the page from running generated code.
  const OPTIONS = {actions: false, renderer: "svg", ast: true};

  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const {spec, saved, columns, data} = await new Response(stream).json();
    return {spec, saved, rows: data.map(cells => Object.fromEntries(columns.map((name, k) => [name, cells[k]])))};
  }

  function wrapped(text, letters) {
    const lines = [""];
    for (const word of text.split(" ")) {
      if (lines.at(-1) && lines.at(-1).length + word.length >= letters) lines.push("");
      lines[lines.length - 1] += `${word} `;
    }
    return lines.map(line => line.trimEnd());
  }

  // The specification for one choice's rows, at one width.
  function fitted(spec, rows, width) {
    const own = structuredClone(spec), columns = width > 620 ? 2 : 1;
    own.config.legend.columns = columns;
    own.params = [{name: "letters", value: Math.max(10, Math.floor((width / columns - 135) / LETTER))}];
    if (own.usermeta?.wraps) {
      rows = rows.map(row => ({...row, lines: wrapped(row.label, (width - 20) / LETTER)}));
      const most = Math.max(...rows.map(row => row.lines.length));
      rows.forEach(row => row.lines.unshift(...Array(most - row.lines.length).fill("")));
      own.layer.at(-1).mark.dy = -LINE * (most - 1) - 5;
      own.height = rows.length * (26 + LINE * most);
    }
    const present = new Set(rows.map(row => row.series)), kinds = new Set(rows.map(row => row.kind));
    // Vega warns of a layer with nothing to draw.
    own.layer &&= own.layer.filter(part => !part.transform || part.transform[0].filter.oneOf.some(kind => kinds.has(kind)));
    for (const {encoding} of [own, ...own.layer ?? []]) {
      // An axis's title is no longer than the axis. The rows of some charts bring their own titles.
      for (const [side, length] of [["x", width - 135], ["y", own.height]]) {
        const title = rows[0]?.[`${side}_title`] ?? encoding?.[side]?.title;
        if (title) encoding[side].axis = {...encoding[side].axis, title: wrapped(title, length / 5.8)};
      }
    }
    own.config.axisY = {labelLimit: 0};
    // The legend lists only the series of this choice.
    for (const channel of (own.layer ?? [own]).flatMap(part => Object.values(part.encoding))) {
      if (channel.field !== "series") continue;
      const {domain, range} = channel.scale, kept = (_, k) => present.has(domain[k]);
      channel.scale = {domain: domain.filter(kept), range: range.filter(kept)};
    }
    return {...own, usermeta: {}, width, autosize: {type: "fit-x", contains: "padding"}, data: {values: rows.map(row => ({...row}))}};
  }

  async function draw(figure) {
    const canvas = figure.querySelector(".canvas"), width = Math.floor(canvas.clientWidth);
    const choice = figure.querySelector("select")?.selectedIndex, state = drawn.get(figure) ?? {};
    if (!width || (state.width === width && state.choice === choice)) return;
    drawn.set(figure, Object.assign(state, {width, choice, content: state.content ?? unpack(figure.dataset.chart)}));
    const {spec, rows} = await state.content, choices = [...new Set(rows.map(row => row.choice))];
    state.rows = rows.filter(row => choice === undefined || row.choice === choices[choice]);
    // A menu cuts a long choice short, so that one is written out beneath it.
    const select = figure.querySelector("select"), whole = figure.querySelector(".chosen");
    if (whole) whole.textContent = select.value.length * 7 > select.clientWidth - 25 && select.offsetWidth > width - 120 ? select.value : "";
    state.done = (state.done ?? Promise.resolve()).then(async () => {
      state.view?.finalize();
      state.view = (await vegaEmbed(canvas.firstElementChild, fitted(spec, state.rows, width), OPTIONS)).view;
      state.view.addEventListener("click", (_, item) => item?.datum?.link && (location.hash = item.datum.link));
      figure.classList.add("drawn");
    });
  }

  // What says which chart this is, once it has left the page.
  function captions(figure) {
    const words = element => element?.textContent.trim().replace(/\s+/g, " ") ?? "";
    const select = figure.querySelector("select"), title = words(figure.querySelector("figcaption"));
    const page = words(figure.closest(".view")?.querySelector("h1")), menu = select?.dataset.name;
    const selection = select ? `${menu === "Show" ? "" : `${menu}: `}${select.value}` : "";
    return {title, selection, notes: [...figure.querySelectorAll("p.aside")].map(words), page: title.includes(page) ? "" : page};
  }

  async function picture({spec}, rows, {title, selection, notes, page}) {
    const subtitle = [selection, ...notes, page].filter(Boolean).flatMap(text => wrapped(text, 105));
    const heading = {text: wrapped(title, 75), subtitle, anchor: "start", frame: "bounds", fontSize: 15, subtitleFontSize: 12, offset: 12};
    const whole = {...fitted(spec, rows, PICTURE_WIDTH), title: heading, padding: 12, background: "white"};
    const {view} = await vegaEmbed(document.createElement("div"), whole, OPTIONS);
    return view.toImageURL("png", 2).finally(() => view.finalize());
  }

  function cell(value) {
    if (typeof value !== "string") return value ?? "";
    // A spreadsheet would run text that begins like a formula, and take the ages 5-9 for a date.
    const safe = value.replace(/^(?=\s*[=+@-]|[\t\r])/, "'").replace(/^(\d+)-(\d+)$/, "$1 to $2");
    return `"${safe.replaceAll('"', '""')}"`;
  }

  function table({saved: {headings, unit, guides}}, rows, {title}) {
    // A bar repeats its point, and a point may repeat a corner of a line.
    const isPoint = row => row.kind === "point", line = row => headings.map(([name]) => cell(row[name])).join(",");
    const points = new Set(rows.filter(isPoint).map(line));
    const kept = rows.filter(row => !["bar", "rule"].includes(row.kind) && !guides.includes(row.series) && (isPoint(row) || !points.has(line(row))));
    const constants = Object.entries({unit, chart: title}).filter(([, value]) => value);
    const lines = [
      [...headings.map(([, heading]) => heading), ...constants.map(([name]) => name)].map(cell),
      ...kept.map(row => [line(row), ...constants.map(([, value]) => cell(value))]),
    ];
    // The byte order mark tells Excel that the text is UTF-8.
    return URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], {type: "text/csv"}));
  }

  async function save(figure, kind) {
    const state = drawn.get(figure), link = document.createElement("a"), words = captions(figure);
    const content = await state.content;
    link.href = await (kind === "csv" ? table : picture)(content, state.rows, words);
    const name = `${words.title.slice(0, 60)} ${words.selection.slice(0, 40)}`.match(/[\p{L}\p{N}]+/gu) ?? ["chart"];
    link.download = `${name.join("_")}.${kind}`;
    link.click();
  }

  const widths = new ResizeObserver(entries => entries.forEach(entry => requestAnimationFrame(() => draw(entry.target))));
  const watch = () => document.querySelectorAll("figure[data-chart]").forEach(figure => widths.observe(figure));
  document.addEventListener("DOMContentLoaded", () => {
    watch();
    if (window.Shiny) new MutationObserver(watch).observe(document.body, {childList: true, subtree: true});
  });
  document.addEventListener("input", ({target}) => target.closest("figure[data-chart]") && draw(target.closest("figure")));
  document.addEventListener("click", ({target}) => target.dataset?.save && save(target.closest("figure"), target.dataset.save));
})();
