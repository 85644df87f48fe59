import { shownUrl } from "../http/address.ts";
import { get } from "../http/client.ts";

const MOST_BYTES = 4 << 20;

export async function downloadKey(url: string, signal: AbortSignal | undefined): Promise<Buffer> {
  const httpsOnly = { advice: "Give the key as text, or as a file on the host" };
  const response = await get({ url, env: process.env, signal, httpsOnly });
  try {
    if (response.status !== 200) throw new Error(`Cannot fetch ${shownUrl(url)}: ${response.summary}`);
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response.body) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MOST_BYTES) throw new Error(`${shownUrl(url)} has more than 4 MiB, so it is not a key`);
    }
    return Buffer.concat(chunks);
  } finally {
    await response.close();
  }
}
