// Builds elements. Strings only ever become text nodes, so nothing that a user wrote is read as markup.

/** @param {string} id */
export const byId = (id) => document.getElementById(id);

/**
 * @param {string} tag
 * @param {object} properties
 * @param {...(Node | string)} children
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** @param {string} text */
export const hint = (text) => element("p", { className: "hint" }, text);

/** @param {{code: string, message: string}} warning */
export function notice({ code, message }) {
  const title = code.charAt(0).toUpperCase() + code.slice(1).replaceAll("_", " ");
  return element("p", { className: "notice" }, element("strong", {}, `${title}. `), message);
}

/** @param {string} state */
export const badge = (state) => element("span", { className: `state ${state}` }, state);

/** @param {{name: ?string, id: string}} job */
export const jobTitle = (job) => job.name || `Job ${job.id.slice(-8)}`;
