import { type Gap, harmfulGap } from "../expression/gaps.ts";
import { isRecord, Misfits, type Shape, type Shapes } from "./shape.ts";

/** Refuses what only a shell would expand, since a folder named `$HOME` is never what was meant. */
export function checkedPath(path: string): string {
  if (path === "") throw new Misfits("must not be empty");
  if (path.includes("\0")) throw new Misfits("must not contain a NUL character");
  if ((path[0] === "$" || path[0] === "~") && /^(\$([A-Z_]+|\{[A-Z_]+\})(\/|$)|~[a-z_][\w-]*\/)/.test(path)) {
    throw new Misfits(
      'cannot start with $NAME or ~name, as no shell expands it. Write "~/…", "{`${env.NAME}/…`}", or "./" first',
    );
  }
  return path;
}

/** For a file that is written. `cp` would put it inside "name/", and Trowel would make a file called "name". */
export const asFile = (path: Shape<string>): Shape<string> =>
  path.check((value) => !value.endsWith("/"), 'must not end in "/": add the name of the file');

/** Throws `Misfits` for a `tree` argument that is among the texts with gaps. */
export function refuseGaps(given: unknown, shapes: Shapes, gaps: Map<string, Gap[]>): void {
  for (const [key, value] of Object.entries(isRecord(given) ? given : {})) {
    const shape = shapes[key] ?? Object.values(shapes).find(({ parts }) => parts.alias === key);
    const tree = shape?.parts.tree;
    const isTree = typeof tree === "string" ? isRecord(given) && given[tree] : tree;
    for (const [index, path] of isTree ? [value].flat().entries() : []) {
      const gap = typeof path === "string" && harmfulGap(path, gaps.get(path) ?? []);
      if (!gap) continue;
      const message =
        `is refused: ${gap.cause}${gap.place ? ` (in ${gap.place})` : ""}, so a part of the path "${path}" is missing. ` +
        'Give it a value, or skip the assertion with "when"';
      throw new Misfits([{ keys: Array.isArray(value) ? [key, index] : [key], message }]);
    }
  }
}
