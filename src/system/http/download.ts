import { createHash } from "node:crypto";
import { shownUrl } from "./address.ts";
import { get, type HttpRequest } from "./client.ts";

/** The bytes at a URL. Throws after the last of them if their SHA-256 is not `digest`. */
export async function* download(request: HttpRequest, digest: string): AsyncGenerator<Buffer> {
  const response = await get(request);
  try {
    if (response.status !== 200)
      throw new Error(`Cannot fetch ${shownUrl(request.url)}: ${response.summary}`);
    const hash = createHash("sha256");
    let size = 0;
    for await (const chunk of response.body) {
      hash.update(chunk);
      size += chunk.length;
      yield chunk;
    }
    const actual = hash.digest("hex");
    if (actual !== digest) {
      throw new Error(
        `The ${size} bytes from ${shownUrl(request.url)} have the SHA-256 ${actual}, not ${digest}. ` +
          'They were not put in place. Check "url" and "digest"',
      );
    }
  } finally {
    await response.close();
  }
}
