import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Scope } from "../../src/expression/scope.ts";
import { render } from "../../src/sdk/sources.ts";
import { compileTemplate } from "../../src/sources/template.ts";
import { holds } from "../support/property.js";

const values = new Map([
  ["vars.name", "web"],
  ["vars.ports", [80, 443]],
  ["vars.site", { root: "/srv" }],
  ["vars.nothing", null],
  ["vars.tag", "<%= 1 %>"],
]);
const scope = new Scope({ env: {} }, { get: (key) => values.get(key), keys: () => [...values.keys()] });
const rendered = (text) =>
  render({ runProgram: (program) => scope.run(program, { script: "/s.json5" }) }, compileTemplate(text, "t"));

function failure(text) {
  try {
    rendered(text);
  } catch ({ place, message }) {
    return `${place?.line}:${place?.column} ${message}`;
  }
  return "no error";
}

for (const [text, expected] of [
  ["", ""],
  ["${HOME} {{x}} `a` \\n %> \u2028", "${HOME} {{x}} `a` \\n %> \u2028"],
  ["<%= vars.name %>:<%=var.ports[0]%> <%= 0 %> <%= false; %>\n", "web:80 0 false\n"],
  ["<%%= x %> <%%%", "<%= x %> <%%"],
  ["<%= vars.tag %>", "<%= 1 %>"],
  [
    "a\n  <% for (const p of vars.ports) { %> \n  listen <%= p %>;\n\t<% } %>\nb",
    "a\n  listen 80;\n  listen 443;\nb",
  ],
  ["<% if (false) { %>\na\n<% } %>\n<% else { // why %>\nb\n<% } %>", "b\n"],
  ["a <% if (true) { %>b<% } %>\nc\n", "a b\nc\n"],
  ["\n\n<%# it's a\nnote %>\n\n<%= '' %>\n", "\n\n\n\n"],
  ["<%\n  const a = 1\n%>\n<% [1, 2].forEach((n) => { %>\n<%= n + a // sum %>\n<% }) %>\n", "2\n3\n"],
  ["<% switch (vars.name) { %>\n<% case 'web': %>\nyes\n<% } %>\n", "yes\n"],
  ["<% if (false) %>a<%= 'b' %>", "b"],
  ["<%= vars.missing ?? 'fallback' %> <%= vars.nothing ?? 1 %>", "fallback 1"],
  ["<%= 'a' %><% endLine() %>b\n<% endLine() %>\nc\n<% endLine(2) %>", "a\nb\nc\n\n"],
  ["a\n<% return %>\nb\n", "a\n"],
  ["<%= typeof process %> <%= typeof require %>", "undefined undefined"],
]) {
  test(`renders ${JSON.stringify(text)}`, () => assert.is(rendered(text), expected));
}

for (const [text, expected] of [
  ["a\nb <%= vars.nmae %>", /^2:3 vars.nmae is not defined. Did you mean vars.name/],
  ["\u2028\n<%= 1 %> <%= vars.site.rot %>", /^2:10 vars.site.rot is not defined/],
  ["\n\n<%= [][0] %>", /^3:1 The value is undefined/],
  ["<%= vars.nothing %>", /^1:1 The value is null/],
  ["<%= vars.name * 2 %>", /^1:1 The value is NaN/],
  ["<%= vars.ports %>", /^1:1 The value is a list/],
  ["<%= vars.site %>", /^1:1 The value is an object/],
  ["<%\nconst a = 1;\n  throw new Error('no');\n%>", /^3:3 no$/],
  ["<% throw 'bare' %>", /In t: bare$/],
  ["a\n<%= name %>", /^2:1 "name" is not defined. A variable is read as vars.name/],
  ["a\n<%= 1 + %>\n\nb", /^2:1 Syntax error/],
  ["a\n <%= 1", /^2:2 This tag has no closing %>/],
  ["<%= %>", /^1:1 This tag has no expression/],
  ["<%- vars.name %>", /^1:1 There is no <%- tag/],
  ["<% if (true) { -%>\n<% } %>", /^1:16 Close the tag with a plain %>/],
  ["a\n<% if (true) { %>\nb\nc\n", /^2:1 Syntax error: this block is never closed/],
  ["a\n<% } %>\nb\n<%= 1 %>", /^2:1 Syntax error: this } closes no block/],
  ["<% const a = '{' %>\n<% a b %>", /^2:1 Syntax error: unexpected token/],
]) {
  test(`refuses ${JSON.stringify(text)}`, () => assert.match(failure(text), expected));
}

test("a template's variables do not reach the next one", () => {
  rendered("<% var left = 1; other = 2 %>");
  assert.is(rendered("<%= typeof left %> <%= typeof other %>"), "undefined undefined");
});

const piece = fc.constantFrom("<", "%", ">", "=", "\n", " ", "\r", "\\", '"', "`", "${", "\u2028", "é", "a");
const anyText = fc.array(piece, { maxLength: 20 }).map((pieces) => pieces.join(""));
const escaped = (text) => text.replaceAll("<%", "<%%");

test("any text comes out as it went in, once its <% are escaped", () => {
  holds(fc.property(anyText, (text) => rendered(escaped(text)) === text));
});

test("an error is on its own line, whatever text comes before", () => {
  const line = (text) => text.split("\n").length + 1;
  holds(
    fc.property(anyText, (text) =>
      failure(`${escaped(text)}\n<%= vars.no %>`).startsWith(`${line(text)}:1 `),
    ),
  );
});

test.run();
