/** Scheme, authority, path, query and fragment, each with its delimiter. */
const PARTS = /^([^:/?#]+:)?(\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?(.*)$/s;

/** RFC 3986 5.2. `URL` is no use here: it rewrites what it parses and refuses a relative base. */
export function resolveUri(base: string, reference: string): string {
  const [, baseScheme = "", baseAuthority = "", basePath = "", baseQuery = ""] = PARTS.exec(base)!;
  const [, scheme, authority, path = "", query, fragment] = PARTS.exec(reference)!;
  const end = (query ?? "") + fragment;
  if (scheme || authority) return (scheme ?? baseScheme) + (authority ?? "") + removeDots(path) + end;
  const origin = baseScheme + baseAuthority;
  if (!path) return origin + basePath + (query ?? baseQuery) + fragment;
  const folder = baseAuthority && !basePath ? "/" : basePath.slice(0, basePath.lastIndexOf("/") + 1);
  return origin + removeDots(path[0] === "/" ? path : folder + path) + end;
}

function removeDots(path: string): string {
  const segments = path.split("/");
  const kept: string[] = [];
  for (const [i, segment] of segments.entries()) {
    if (segment === ".." && kept.length > +(path[0] === "/")) kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
    else if (i === segments.length - 1) kept.push("");
  }
  return kept.join("/");
}
