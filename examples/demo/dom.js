export const byId = (id) => document.getElementById(id);

/** An element, given as `tag.class.class`. Strings among the children become text, never markup. */
export function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

/** Replaces an element's children only if they differ, which keeps a selection or an open menu. */
export function fill(parent, children) {
  const same = (child, index) => child.isEqualNode(parent.children[index]);
  if (children.length !== parent.children.length || !children.every(same)) parent.replaceChildren(...children);
}
