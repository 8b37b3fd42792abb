// Building elements. Strings always become text, so a label such as <b>x</b> is shown as it is.

export const byId = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString("en");

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter(Boolean));
  return made;
}

export const row = (...children) => element("div", { className: "row" }, ...children);
export const quiet = (text) => element("span", { className: "quiet" }, text);
export const warning = (text) => element("p", { className: "warning" }, text);

/** An event handler that shows in `place` what goes wrong, and keeps its button from being pressed twice. */
export function reporting(place, action) {
  return async (event) => {
    event?.preventDefault();
    const control = event?.currentTarget ?? {};
    control.disabled = true;
    place.replaceChildren();
    try {
      await action(event);
    } catch (error) {
      place.textContent = error.message;
    } finally {
      control.disabled = false;
    }
  };
}
