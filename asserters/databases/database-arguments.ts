import { arg } from "../../src/sdk/index.ts";
import { keepSecret } from "../../src/sdk/secrets.ts";
import { Misfits, type Shape } from "../../src/sdk/shape.ts";

const printable = (description: string): Shape<string> =>
  arg
    .text(description)
    .check(
      (name) => !/[\p{Cc}\p{Cs}]/u.test(name),
      "must not contain line breaks or other control characters",
    );

const filled = (shape: Shape<string>): Shape<string> =>
  shape.check((text) => text !== "", "must not be empty");

/** PostgreSQL would cut a longer name short, and so take it for another. */
export const postgresName = (description: string): Shape<string> =>
  filled(printable(description)).check(
    (name) => Buffer.byteLength(name) <= 63,
    "must be at most 63 bytes long",
  );

export const postgresPort = arg
  .integer("Picks one of several clusters on the host. It is still reached over its socket.", 1, 65535)
  .optional();

/** The server's tables drop a space at the end, and hold three bytes a character. */
export const mysqlText = (description: string, longest: number): Shape<string> =>
  printable(description)
    .check((name) => !name.endsWith(" "), "must not end with a space")
    .check(
      (name) => !/[\u{10000}-\u{10ffff}]/u.test(name),
      "must not contain emoji or other four-byte characters",
    )
    .check((name) => name.length <= longest, `must be at most ${longest} characters long`);

export const mysqlName = (description: string, longest = 64): Shape<string> =>
  filled(mysqlText(description, longest));

export const mysqlHost = arg
  .text('Where the user connects from: a name, an address, or a pattern such as `"10.0.%"` or `"%"`.')
  .check(
    (host) => /^[\w.%:/-]{1,255}$/.test(host),
    'must be a host name, an address or a pattern such as "10.0.%"',
  )
  .map((host) => host.toLowerCase())
  .default("localhost");

export const mysqlSocket = arg.path("The server's socket, if it is not the client's default.").optional();

/** It becomes a secret of the run as it is read, and no error quotes it. */
export function password(longestBytes: number): Shape<string> {
  const parse = (value: unknown): string => {
    if (typeof value !== "string") throw new Misfits("must be text in quotes");
    keepSecret(value);
    return value;
  };
  return filled(arg.text("The password itself, not a hash. It is never shown.").with({ parse }))
    .check(
      (text) => !/[\0\p{Cs}]/u.test(text),
      "must not contain a NUL character or half of a surrogate pair",
    )
    .check((text) => Buffer.byteLength(text) <= longestBytes, `must be at most ${longestBytes} bytes long`);
}
