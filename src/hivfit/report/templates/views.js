// One view at a time, chosen by the address. Without scripts they all show.
(() => {
  const menu = document.querySelector("nav details"), narrow = matchMedia("(max-width: 60rem)");

  function show() {
    const view = document.getElementById(location.hash.slice(1))?.closest(".view") ?? document.querySelector(".view");
    document.querySelectorAll(".view").forEach(each => each.hidden = each !== view);
    document.querySelectorAll("nav a").forEach(link => link.ariaCurrent = link.hash === `#${view.dataset.menu ?? view.id}` ? "page" : null);
    if (menu) menu.open = !narrow.matches;
    scrollTo(0, 0);
  }

  addEventListener("hashchange", show);
  addEventListener("load", show);
  narrow.addEventListener("change", () => menu && (menu.open = !narrow.matches));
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
