import type { Container } from "../../src/sdk/asserter.ts";
import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import { isHttpUrl } from "../../src/system/http/address.ts";
import type { Environment } from "../../src/system/http/proxy.ts";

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

/** The login user's, because sudo would drop the proxy variables. */
export const loginEnvironment = ({ interpolator }: Container): Environment =>
  interpolator("{env}") as Environment;
