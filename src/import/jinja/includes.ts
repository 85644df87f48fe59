import type { Context } from "./context.ts";
import { JinjaSyntaxError, Untranslatable } from "./errors.ts";
import { lexTemplate, type Syntax } from "./lexer.ts";
import { type Include, parseTemplate } from "./parse-template.ts";
import { nodesIn } from "./tree.ts";

/** Also ends a template that includes itself. */
const MOST_INCLUDES = 50;

/** Writes an included template out in its place, so an error in it has the line of the `include`. */
export function includer({ template }: Context, syntax: Syntax): Include | undefined {
  if (!template) return undefined;
  let count = 0;
  const include: Include = (name, line) => {
    if (++count > MOST_INCLUDES)
      throw new Untranslatable(`it includes itself, or over ${MOST_INCLUDES} templates`, line);
    const text = template(name);
    if (text === undefined) throw new Untranslatable(`${name} is not a template of the project`, line);
    try {
      const statements = parseTemplate(lexTemplate(text, syntax, 1), include);
      for (const node of nodesIn(statements)) node.line = line;
      return statements;
    } catch (error) {
      if (error instanceof JinjaSyntaxError) error.message += `, in line ${error.line} of ${name}`;
      if (error instanceof JinjaSyntaxError || error instanceof Untranslatable) error.line = line;
      throw error;
    }
  };
  return include;
}
