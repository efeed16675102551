(() => {
  const slider = document.getElementById("size");
  const back = document.getElementById("back");
  const panel = document.getElementById("explored");
  const layers = [...panel.querySelectorAll(".layer")];

  function show() {
    const shown = layers[slider.valueAsNumber];
    for (const layer of layers) layer.setAttribute("display", layer === shown ? "inline" : "none");
    panel.querySelectorAll(".legend").forEach((legend, at) => (legend.hidden = layers[at] !== shown));
    panel.querySelector("b").textContent = shown.dataset.title;
    panel.querySelector("span").textContent = shown.dataset.extent;
    document.getElementById("shown").textContent = shown.dataset.size;
    slider.setAttribute("aria-valuetext", shown.dataset.size);
    back.disabled = slider.value === slider.defaultValue;
  }

  slider.addEventListener("input", show);
  back.addEventListener("click", () => {
    slider.value = slider.defaultValue;
    show();
  });
  slider.parentElement.hidden = false;
  show();
})();
