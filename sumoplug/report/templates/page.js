// A row of panels is too small to read on a phone, so show crops of the same picture instead:
// the panels one above another, then the legend's keys, wrapped like words.
const narrow = matchMedia("(max-width: 700px)");

function crop(picture, [left, top, width, height], [fullWidth], scale) {
  const frame = document.createElement("span");
  const copy = new Image();
  copy.src = picture.src;
  copy.alt = "";
  frame.style.cssText = `width:${width * scale}px;aspect-ratio:${width}/${height}`;
  copy.style.cssText = `width:${(100 * fullWidth) / width}%;` +
    `left:${(-100 * left) / width}%;top:${(-100 * top) / height}%`;
  frame.append(copy);
  return frame;
}

function stackPanels() {
  if (!narrow.matches) return;
  for (const picture of document.querySelectorAll("figure:not(.stacked) > img")) {
    const [panels, keys, [size]] = JSON.parse(picture.dataset.boxes);
    const stack = document.createElement("div");
    const legend = document.createElement("div");
    stack.className = panels[0][2] > 420 ? "stack wide" : "stack";
    legend.className = "stack keys";
    stack.setAttribute("role", "img");
    stack.setAttribute("aria-label", picture.alt);
    stack.append(...panels.map((box) => crop(picture, box, size, panels[0][2] > 420 ? 1.2 : 1.5)));
    legend.append(...keys.map((box) => crop(picture, box, size, 1.35)));
    picture.after(stack, legend);
    picture.parentNode.classList.add("stacked");
  }
}

narrow.addEventListener("change", stackPanels);
stackPanels();
