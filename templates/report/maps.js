// Zooming, and picking one cluster out. The maps within an element of class "linked" move together.
(() => {
  const MOST_ZOOM = 16;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  function addZoom(section) {
    const frames = [...section.querySelectorAll(".frame")];
    const { width, height } = frames[0].querySelector("svg").viewBox.baseVal;
    let zoom = 1, x = width / 2, y = height / 2; // the middle of the view, on the canvas

    function show() {
      x = clamp(x, width / 2 / zoom, width - width / 2 / zoom);
      y = clamp(y, height / 2 / zoom, height - height / 2 / zoom);
      for (const frame of frames) {
        const world = frame.querySelector(".world"), scale = frame.querySelector(".scale");
        world.setAttribute("transform", `translate(${width / 2} ${height / 2}) scale(${zoom}) translate(${-x} ${-y})`);
        world.style.setProperty("--fine", 1 / zoom);
        frame.classList.toggle("zoomed", zoom > 1);
        for (const button of frame.querySelectorAll("button")) {
          button.disabled = button.dataset.zoom < 1 && zoom === 1;
        }
        if (scale) {
          const km = scale.dataset.km / zoom, [length, unit] = km >= 1 ? [km, "km"] : [km * 1000, "m"];
          scale.querySelector("text").textContent = `${Number(length.toPrecision(3)).toLocaleString("en")} ${unit}`;
        }
      }
    }

    function zoomBy(factor, towards) {
      zoom = clamp(zoom * factor, 1, MOST_ZOOM);
      if (towards) [x, y] = towards;
      show();
    }

    for (const frame of frames) {
      const svg = frame.querySelector("svg"), buttons = frame.querySelector(".zoom");
      const onSheet = (event) => {
        const point = new DOMPoint(event.clientX, event.clientY);
        return point.matrixTransform(frame.querySelector(".world").getScreenCTM().inverse());
      };
      buttons.hidden = false;
      buttons.addEventListener("click", ({ target }) => {
        const focus = (frame.dataset.focus ?? frames[0].dataset.focus)?.split(" ").map(Number);
        if (target.dataset.zoom) zoomBy(Number(target.dataset.zoom), zoom === 1 && focus);
      });
      svg.addEventListener("dblclick", (event) => zoomBy(2, [onSheet(event).x, onSheet(event).y]));
      let held = null;
      svg.addEventListener("pointerdown", (event) => (held = onSheet(event)));
      svg.addEventListener("pointermove", (event) => {
        if (!event.buttons) held = null;
        if (!held || zoom === 1) return;
        const now = onSheet(event);
        x += held.x - now.x;
        y += held.y - now.y;
        show();
      });
    }
    show();
  }

  function addPicking(section) {
    let picked = null;
    // The map at the default size numbers its clusters in its own way.
    const parts = [...section.querySelectorAll("[data-cluster]")];
    const scope = (part) => part.closest(".own-numbers");
    section.addEventListener("click", ({ target }) => {
      const part = target.closest("[data-cluster]");
      if (!part) return;
      const isLike = (one, other) => scope(one) === scope(other) && one.dataset.cluster === other.dataset.cluster;
      picked = picked && isLike(picked, part) ? null : part;
      mark((each) => picked && isLike(picked, each));
    });
    section.addEventListener("input", () => {
      picked = null;
      mark(() => false);
    });

    function mark(isPicked) {
      for (const each of parts) {
        if (each.matches("button")) each.setAttribute("aria-pressed", Boolean(isPicked(each)));
        else each.classList.toggle("dimmed", Boolean(picked) && scope(each) === scope(picked) && !isPicked(each));
      }
    }
  }

  const frames = [...document.querySelectorAll(".map .frame")];
  for (const section of new Set(frames.map((frame) => frame.closest(".linked") ?? frame.closest(".map")))) {
    addZoom(section);
    addPicking(section);
  }
})();
