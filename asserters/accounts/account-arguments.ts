import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";

/** It cannot be taken for an option, an id, a path, a list or more fields of /etc/passwd. */
export function accountName(description: string): Shape<string> {
  return arg
    .name(description)
    .check((name) => !/^\d+$/.test(name), "must be a name, not a number")
    .check((name) => !/[:,/]/.test(name), 'must not contain ":", "," or "/"')
    .check((name) => !/^([+~#]|\.\.?$)/.test(name), 'must not start with "+", "~" or "#", or be only dots');
}

export function accountId(description: string): Shape<number | undefined> {
  return arg.integer(description, 0, 2 ** 32 - 2).optional();
}

export function passwdField(description: string): Shape<string> {
  return arg.line(description).check((text) => !text.includes(":"), 'must not contain ":"');
}

export function passwdPath(description: string): Shape<string | undefined> {
  return passwdField(description)
    .check((path) => path.startsWith("/"), 'must be an absolute path, which starts with "/"')
    .with({ type: "path" })
    .optional();
}
