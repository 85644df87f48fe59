/** Takes exact numbers of bytes from a stream of chunks. */
export class ByteReader {
  position = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Up to `most` bytes, and none only at the end. */
  async #some(most: number): Promise<Buffer> {
    while (this.#held.length === 0) {
      const next = await this.#chunks.next();
      if (next.done) break;
      this.#held = next.value;
    }
    const taken = this.#held.subarray(0, most);
    this.#held = this.#held.subarray(taken.length);
    this.position += taken.length;
    return taken;
  }

  /** The bytes up to a position, or to the end if that comes first. */
  async *until(end: number): AsyncGenerator<Buffer> {
    while (this.position < end) {
      const chunk = await this.#some(end - this.position);
      if (chunk.length === 0) return;
      yield chunk;
    }
  }

  async read(count: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for await (const chunk of this.until(this.position + count)) parts.push(chunk);
    return Buffer.concat(parts);
  }

  async skipTo(end: number): Promise<void> {
    while (this.position < end && (await this.#some(end - this.position)).length > 0);
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}
