// One view at a time, chosen by the address. Without scripts they all show.
// The address also holds what is chosen in the charts' menus, as in #model-mobility?County=Kisumu.
(() => {
  const menu = document.querySelector("nav details"), narrow = matchMedia("(max-width: 60rem)");
  const MENUS = ".chart select[data-name]";
  let shown;

  function address() {
    const [, id, query] = location.hash.match(/^#?([^?]*)\??(.*)/);
    const [name] = new URLSearchParams(`id=${id}`).values();  // it decodes without ever throwing
    const target = document.getElementById(name);
    return {target, view: target?.closest(".view") ?? document.querySelector(".view"), chosen: new URLSearchParams(query)};
  }

  const offers = (select, value) => [...select.options].some(option => option.value === value);

  function show({type} = {}) {
    const {target, view, chosen} = address();
    document.querySelectorAll(".view").forEach(each => each.hidden = each !== view);
    document.querySelectorAll("nav a").forEach(link => link.ariaCurrent = link.hash === `#${view.dataset.menu ?? view.id}` ? "page" : null);
    for (const select of view.querySelectorAll(MENUS)) {
      const value = chosen.getAll(select.dataset.name).findLast(value => offers(select, value)) ?? select.options[0].value;
      if (select.value === value) continue;
      select.value = value;
      select.dispatchEvent(new Event("input", {bubbles: true}));
    }
    if (menu) menu.open = !narrow.matches;
    if (target && target !== view) target.scrollIntoView();
    else if (view !== shown || type === "load") scrollTo(0, 0);
    shown = view;
  }

  function remember(select) {
    const {view, chosen} = address(), name = select.dataset.name;
    const others = [...chosen].filter(([key, value]) => key !== name || !offers(select, value));
    location.hash = `${view.id}?${new URLSearchParams([...others, [name, select.value]])}`;
  }

  addEventListener("hashchange", show);
  addEventListener("load", show);
  narrow.addEventListener("change", () => menu && (menu.open = !narrow.matches));
  document.addEventListener("change", ({target}) => target.matches(MENUS) && remember(target));
  document.addEventListener("click", ({target}) => {
    if (target.dataset?.print) print();
    if (target.dataset?.latex) {
      // The clipboard may be closed to a file, so the text is shown as well.
      target.after(Object.assign(document.createElement("pre"), {textContent: target.dataset.latex}));
      navigator.clipboard?.writeText(target.dataset.latex).catch(() => {});
      target.remove();
    }
  });
  show();
})();
