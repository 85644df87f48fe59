import { hostFacts } from "../libraries.cjs";
import type { Asked } from "../system/facts/questions.ts";
import type { Files } from "../system/files/files.ts";
import type { Json } from "../system/ledger.ts";
import { LATER_FACTS, OS_QUESTIONS, osInfo } from "../system/os-info.ts";
import type { Preview } from "../system/preview.ts";
import { decodeText } from "../system/text/decode.ts";

/** What `os` and `fs` say. An answer is found at first use, and kept until the host may have changed. */
export class HostAnswers {
  /** The time spent on finding answers, in all. */
  waitedMs = 0;
  readonly #preview: Preview | undefined;
  readonly #known = new Map<string, Json>();

  constructor(preview: Preview | undefined) {
    this.#preview = preview;
  }

  forget(): void {
    this.#known.clear();
  }

  readonly #remember = <T extends Json>(id: string, find: () => T): T => {
    if (!this.#known.has(id)) {
      const started = Date.now();
      try {
        this.#known.set(id, find());
      } finally {
        this.waitedMs += Date.now() - started;
      }
    }
    return this.#known.get(id) as T;
  };

  /** One of the facts that are found when they are read or, without a name, all the others. */
  fact(name: string | undefined): Json | undefined {
    if (name === undefined) return this.#remember("os", osInfo);
    const later = LATER_FACTS.find((each) => each === name);
    return later && this.#remember(later, hostFacts().FACTS[later]);
  }

  call(name: string, [first = "", second]: string[], files: Files): Json {
    if (name === "fs.exists") return files.resolve(first).entry !== undefined;
    if (name === "fs.readFile") return decodeText(files.read(first), first);
    if (first === "") throw new Error(`${name} needs a name, and was given none`);
    if (name === "fs.realPath") return files.resolve(first).path;
    const asked: Asked = { files, preview: this.#preview, remember: this.#remember };
    if (name === "fs.stat") return hostFacts().statFile(first, asked);
    if (name === "fs.list") return hostFacts().listFiles(first, second, asked);
    const question = OS_QUESTIONS.find((each) => `os.${each}` === name);
    if (!question) throw new Error(`${name} is not a function`);
    return hostFacts().QUESTIONS[question](first, asked);
  }
}
