import { Misfits, type Shape } from "./shape.ts";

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
