import { STATUS_CODES } from "node:http";
import { Agent, buildConnector, type Dispatcher, ProxyAgent } from "undici";
import { basicCredentials, isHttpUrl, shownUrl } from "./address.ts";
import { dial } from "./dial.ts";
import { networkReason } from "./failure.ts";
import { type Environment, proxyFor } from "./proxy.ts";
import { trustedCertificates } from "./trust.ts";

export interface HttpRequest {
  url: string;
  headers?: Record<string, string>;
  /** Names the proxies and the trusted certificates. */
  env: Environment;
  signal?: AbortSignal;
  /** How long the server may be silent. */
  patienceSeconds?: number;
  /** Statuses that are the answer, although they redirect. */
  stopAt?: number[];
  /** For content that nothing else vouches for. It holds for each redirect too. */
  httpsOnly?: { advice: string };
}

export interface HttpResponse {
  status: number;
  /** Such as "the server answered 404 Not Found". */
  summary: string;
  /** As served: never decompressed. */
  body: AsyncIterable<Buffer>;
  close(): Promise<void>;
}

const PATIENCE_SECONDS = 60;
const MOST_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
/** Any other header may be a credential, so it goes only to the origin that it was written for. */
const HARMLESS_HEADERS = ["accept", "accept-encoding", "accept-language", "user-agent"];

/** How long each of a proxy's addresses has. undici connects to those by itself. */
const PROXY_ADDRESS_MS = 3000;

function connectorTo(
  url: URL,
  options: buildConnector.BuildOptions & { timeout: number },
  closed: AbortSignal,
): buildConnector.connector {
  const isSecure = url.protocol === "https:";
  const [host, port] = [url.hostname.replace(/^\[|\]$/g, ""), Number(url.port || (isSecure ? 443 : 80))];
  return (request, done) =>
    void dial({ host, port, signal: AbortSignal.any([closed, AbortSignal.timeout(options.timeout)]) })
      .then((httpSocket) => {
        closed.addEventListener("abort", () => httpSocket.destroy());
        if (isSecure) buildConnector(options)({ ...request, httpSocket }, done);
        else done(null, httpSocket);
      })
      .catch((error: Error) => done(error, null));
}

function dispatcherFor(
  url: URL,
  proxy: URL | undefined,
  { env, timeout, closed }: { env: Environment; timeout: number; closed: AbortSignal },
): Dispatcher {
  const usesTls = url.protocol === "https:" || proxy?.protocol === "https:";
  const connect = {
    timeout,
    autoSelectFamily: true,
    autoSelectFamilyAttemptTimeout: PROXY_ADDRESS_MS,
    ...(usesTls && { ca: trustedCertificates(env) }),
  };
  const limits = { headersTimeout: timeout, bodyTimeout: timeout };
  if (!proxy) return new Agent({ ...limits, connect: connectorTo(url, connect, closed) });
  return new ProxyAgent({
    ...limits,
    uri: proxy.origin,
    token: basicCredentials(proxy),
    // Most proxies open tunnels to port 443 only.
    proxyTunnel: false,
    proxyTls: connect,
    requestTls: connect,
  });
}

function headersFor(url: URL, request: HttpRequest): Record<string, string> {
  const first = new URL(request.url);
  const headers = new Map([
    ["user-agent", "trowel"],
    ["accept", "*/*"],
    ["accept-encoding", "identity"],
  ]);
  const isHome = url.origin === first.origin;
  const credentials = basicCredentials(url) ?? (isHome ? basicCredentials(first) : undefined);
  if (credentials) headers.set("authorization", credentials);
  for (const [name, value] of Object.entries(request.headers ?? {})) {
    // Headers are sent as Latin-1, so this puts the text's UTF-8 on the wire.
    if (isHome || HARMLESS_HEADERS.includes(name.toLowerCase()))
      headers.set(name.toLowerCase(), Buffer.from(value).toString("latin1"));
  }
  return Object.fromEntries(headers);
}

async function ask(url: URL, request: HttpRequest): Promise<HttpResponse & { location: string | undefined }> {
  const { env, signal, patienceSeconds = PATIENCE_SECONDS } = request;
  const proxy = proxyFor(url, env);
  const closing = new AbortController();
  const dispatcher = dispatcherFor(url, proxy, {
    env,
    timeout: patienceSeconds * 1000,
    closed: closing.signal,
  });
  const route = [
    ...(url.origin === new URL(request.url).origin ? [] : [`redirected to ${url.origin}`]),
    ...(proxy ? [`through the proxy ${proxy.host}`] : []),
  ];
  const detour = route.length > 0 ? ` (${route.join(", ")})` : "";
  const failure = (error: unknown): unknown =>
    signal?.aborted
      ? signal.reason
      : new Error(`Cannot fetch ${shownUrl(request.url)}${detour}: ${networkReason(error, patienceSeconds)}`);
  // A request that is still connecting does not hear its own signal.
  const abort = (): void => void close();
  const close = (): Promise<void> => {
    signal?.removeEventListener("abort", abort);
    const destroyed = dispatcher.destroy();
    closing.abort();
    return destroyed;
  };
  signal?.addEventListener("abort", abort);

  try {
    signal?.throwIfAborted();
    const { statusCode, headers, body } = await dispatcher.request({
      origin: url.origin,
      path: url.pathname + url.search,
      method: "GET",
      headers: headersFor(url, request),
    });
    // Closing with the body unread is no failure, and a reader gets the error all the same.
    body.on("error", () => {});
    async function* chunks(): AsyncGenerator<Buffer> {
      try {
        yield* body;
      } catch (error) {
        throw failure(error);
      }
    }
    const summary = `${`the server answered ${statusCode} ${STATUS_CODES[statusCode] ?? ""}`.trim()}${detour}`;
    return { status: statusCode, summary, location: [headers.location].flat()[0], body: chunks(), close };
  } catch (error) {
    await close();
    throw failure(error);
  }
}

/** Sends a GET and follows redirects. The caller closes the response. */
export async function get(request: HttpRequest): Promise<HttpResponse> {
  let url = new URL(request.url);
  for (let count = 0; count <= MOST_REDIRECTS; count++) {
    if (request.httpsOnly && url.protocol !== "https:")
      throw new Error(
        `Cannot fetch ${shownUrl(request.url)}: it leads to ${url.origin}, which is not HTTPS. ${request.httpsOnly.advice}`,
      );
    const response = await ask(url, request);
    const { status, location } = response;
    if (!location || !REDIRECTS.includes(status) || request.stopAt?.includes(status)) return response;
    await response.close();
    const next = URL.parse(location, url.href);
    if (!next || !isHttpUrl(next.href))
      throw new Error(`Cannot fetch ${shownUrl(request.url)}: it redirects to something that is not HTTP`);
    url = next;
  }
  throw new Error(`Cannot fetch ${shownUrl(request.url)}: it redirects more than ${MOST_REDIRECTS} times`);
}
