/** `line` counts from 1, within the text that was given to be translated. */
class JinjaError extends Error {
  line: number;

  constructor(message: string, line = 0) {
    super(message);
    this.line = line;
  }
}

/** Sound Jinja that has no faithful translation. A `Context` may throw it too, and need not give a line. */
export class Untranslatable extends JinjaError {}

/** Jinja that Ansible would refuse too. */
export class JinjaSyntaxError extends JinjaError {}
