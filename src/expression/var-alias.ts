import type { Token } from "acorn";
import { acorn } from "../libraries.cjs";

function isDeclaration(tokens: Token[], index: number): boolean {
  const { tokTypes } = acorn();
  const next = tokens[index + 1]?.type;
  if (next === tokTypes.name || next === tokTypes.braceL) return true;
  if (next !== tokTypes.bracketL) return false;
  // `var [a, b] = list` declares, and `var["a"]` reads.
  let depth = 0;
  for (let at = index + 1; at < tokens.length; at++) {
    if (tokens[at]?.type === tokTypes.bracketL) depth++;
    if (tokens[at]?.type === tokTypes.bracketR && --depth === 0) {
      const after = tokens[at + 1]?.type;
      return after === tokTypes.eq || after === tokTypes.name;
    }
  }
  return false;
}

function isPropertyName(tokens: Token[], index: number): boolean {
  const { tokTypes } = acorn();
  const [previous, next] = [tokens[index - 1]?.type, tokens[index + 1]?.type];
  if (previous === tokTypes.dot || previous === tokTypes.questionDot) return true;
  return next === tokTypes.colon && (previous === tokTypes.braceL || previous === tokTypes.comma);
}

/** Spells `var` as `vars` wherever it stands for the variables. Strings, comments and declarations stay. */
export function expandVarAlias(code: string): string {
  if (!/\bvar\b/.test(code)) return code;
  const { tokenizer, tokTypes } = acorn();
  const tokens = [...tokenizer(code, { ecmaVersion: "latest" })];
  let expanded = "";
  let copied = 0;
  for (const [index, token] of tokens.entries()) {
    if (token.type !== tokTypes._var || isPropertyName(tokens, index) || isDeclaration(tokens, index))
      continue;
    expanded += `${code.slice(copied, token.end)}s`;
    copied = token.end;
  }
  return expanded + code.slice(copied);
}
