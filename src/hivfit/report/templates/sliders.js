// Every stop's text is in the page already. A group of sliders shows the parts whose `data-NAME` match its positions.
document.querySelectorAll(".sliders").forEach(group => {
  const inputs = [...group.querySelectorAll("input[type=range]")];

  function show() {
    for (const part of group.querySelectorAll(".stop")) {
      part.hidden = inputs.some(input => input.name in part.dataset && part.dataset[input.name] !== input.value);
    }
    for (const input of inputs) {
      input.setAttribute("aria-valuetext", input.closest(".slider").querySelector(".stop:not([hidden])").textContent);
    }
  }

  group.addEventListener("input", show);
  // Going back to the page may restore the sliders' positions, with no input event.
  addEventListener("pageshow", show);
  show();
});
