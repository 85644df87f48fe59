import { Asserter, arg } from "../../src/sdk/index.ts";
import { shownUrl } from "../../src/system/http/address.ts";
import { headersArg, requestEnvironment, urlArg } from "./http-arguments.ts";

const WHOLE_ANSWER_SECONDS = 30;

export class UrlResponding extends Asserter({
  summary: "A URL answers a GET as it should.",
  notes:
    "It only checks, and a preview sends the request too. Use `retry` to wait. Redirects are followed, " +
    "unless `status` lists the redirect's status, such as 301. Proxies and certificates are as for " +
    "`UrlDownloaded`, so put `localhost` in `no_proxy`. One attempt ends after 10 s of silence, or 30 s " +
    "in all. The result has the `status`.\n\n" +
    'To ask one server for a site by name, give its address in `url` and `headers: { Host: "example.org" ' +
    "}`. Its certificate must then be for that name. To trust a self-signed one, put `env: { " +
    "SSL_CERT_FILE: … }` on the step.",
  kind: "check",
  args: {
    url: urlArg(),
    status: arg
      .oneOrMany(arg.integer("The status to expect. By default, any from 200 to 299.", 200, 599))
      .check((list) => list.length > 0, "must not be empty")
      .optional(),
    contains: arg.text("Text that the body must contain.").optional(),
    headers: headersArg(),
  },
  example: { url: "http://localhost:8080/health", contains: "ok" },
}) {
  #status: number | undefined;

  async assert(): Promise<boolean> {
    this.system.changes.looksOutside = true;
    const { url, status, contains, headers } = this.args;
    const { get } = await import("../../src/system/http/client.ts");
    const { PROBE_SECONDS, streamContains } = await import("../../src/system/http/probes.ts");
    const deadline = new AbortController();
    const late = new Error(`${shownUrl(url)} was still answering after ${WHOLE_ANSWER_SECONDS} s`);
    setTimeout(() => deadline.abort(late), WHOLE_ANSWER_SECONDS * 1000).unref();
    const response = await get({
      url,
      headers,
      env: requestEnvironment(this.container, this.system),
      signal: AbortSignal.any([deadline.signal, this.system.signal ?? []].flat()),
      patienceSeconds: PROBE_SECONDS,
      stopAt: status,
    });
    try {
      this.#status = response.status;
      if (!(status?.includes(response.status) ?? response.status < 300)) {
        const expected = status?.join(" or ") ?? "a status from 200 to 299";
        throw this.errorAt("status", `Expected ${expected} from ${shownUrl(url)}, but ${response.summary}`);
      }
      if (contains && !(await streamContains(response.body, contains)))
        throw this.errorAt("contains", `The answer from ${shownUrl(url)} does not contain "${contains}"`);
      return true;
    } finally {
      await response.close();
    }
  }

  override result(): unknown {
    return { url: shownUrl(this.args.url), status: this.#status };
  }
}
