import type { Container } from "../../src/sdk/asserter.ts";
import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import { isHttpUrl } from "../../src/system/http/address.ts";
import type { Environment } from "../../src/system/http/proxy.ts";
import type { System } from "../../src/system/system.ts";

export const urlArg = (): Shape<string> =>
  arg
    .text("The address. A user and password in it are sent as Basic authentication, and never shown.")
    .check(isHttpUrl, "must be a URL that starts with http:// or https://")
    .with({ type: "URL" });

export const headersArg = (): Shape<Record<string, string> | undefined> =>
  arg
    .record(
      arg
        .text(
          "Request headers. After a redirect to another origin, only `Accept…` and `User-Agent` are sent.",
        )
        .check((value) => !/[^\t\P{Cc}]/u.test(value), "must be one line, with no control characters"),
    )
    .check(
      (headers) => Object.keys(headers).every((name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name)),
      'must have names such as "X-Api-Key", with no spaces or colons',
    )
    .optional();

/** The login user's, because sudo would drop the proxy variables, and over that the step's `env`. */
export function requestEnvironment({ interpolator }: Container, { env: own = {} }: System): Environment {
  const login = { ...(interpolator("{env}") as Environment) };
  // The login's `https_proxy` would otherwise come before the step's `HTTPS_PROXY`.
  for (const name in own) delete login[name.toLowerCase()];
  return { ...login, ...own };
}
