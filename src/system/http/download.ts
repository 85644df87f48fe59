import { createHash } from "node:crypto";
import { shownUrl } from "./address.ts";
import { get, type HttpRequest } from "./client.ts";
import { digestParts } from "./digest.ts";

/** The bytes at a URL. Throws after the last of them if they do not have `digest`. Without one, only HTTPS will do. */
export async function* download(request: HttpRequest, digest?: string): AsyncGenerator<Buffer> {
  const response = await get({ ...request, httpsOnly: digest ? undefined : { advice: 'Give a "digest"' } });
  const wanted = digest ? digestParts(digest) : undefined;
  try {
    if (response.status !== 200)
      throw new Error(`Cannot fetch ${shownUrl(request.url)}: ${response.summary}`);
    const hash = wanted && createHash(wanted.algorithm);
    let size = 0;
    for await (const chunk of response.body) {
      hash?.update(chunk);
      size += chunk.length;
      yield chunk;
    }
    const actual = hash?.digest("hex");
    if (wanted && actual !== wanted.hex) {
      throw new Error(
        `The ${size} bytes from ${shownUrl(request.url)} have the ${wanted.name} ${actual}, not ${wanted.hex}. ` +
          'They were not put in place. Check "url" and "digest"',
      );
    }
  } finally {
    await response.close();
  }
}
