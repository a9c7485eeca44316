// A slider and its box follow each other. Shiny reads only the box: after a pause while it changes, at once when done.
for (const kind of ["input", "change"]) {
  document.addEventListener(kind, ({ target }) => {
    const control = target.closest(".number");
    if (!control) return;
    const [box, slider] = control.querySelectorAll("input");
    if (target === slider) {
      box.value = box.placeholder && slider.value === slider.max ? "" : slider.value; // the far end is "no limit"
      $(box).trigger(kind);
    } else {
      slider.value = box.value === "" ? slider.max : box.value;
    }
  });
}
