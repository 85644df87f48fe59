const PIECES_AT_ONCE = 4096;
const MOST_CHARACTERS = 256 << 20;

/** A text with parts replaced, from its start to its end, in little more memory than the result takes. */
export class Splices {
  readonly #text: string;
  #done = "";
  #pieces: string[] = [];
  #from = 0;
  #length: number;
  #isChanged = false;

  constructor(text: string) {
    this.#text = text;
    this.#length = text.length;
  }

  replace(start: number, end: number, by: string): void {
    this.#length += by.length - (end - start);
    if (this.#length > MOST_CHARACTERS) throw new Error("It would grow past the limit of 256 MiB");
    if (start > this.#from) this.#pieces.push(this.#text.slice(this.#from, start));
    if (by !== "") this.#pieces.push(by);
    this.#from = end;
    this.#isChanged = true;
    // A short piece takes many times its length until it is joined.
    if (this.#pieces.length < PIECES_AT_ONCE) return;
    this.#done += this.#pieces.join("");
    this.#pieces = [];
  }

  get result(): string {
    if (!this.#isChanged) return this.#text;
    return this.#pieces.reduce((all, piece) => all + piece, this.#done) + this.#text.slice(this.#from);
  }
}
