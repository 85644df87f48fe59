import { test } from "uvu";
import * as assert from "uvu/assert";
import { jinja as helper } from "../../src/expression/helpers/jinja/jinja.ts";
import { HELPERS } from "../../src/expression/syntax.ts";
import * as jinja from "../../src/import/jinja/index.ts";

const { translateCondition, translateExpression, translateRegex, translateString, translateTemplate } = jinja;
const TYPES = {
  name: jinja.TEXT,
  port: jinja.SCALAR,
  names: jinja.listOf(jinja.TEXT),
  sites: jinja.OBJECT,
  on: jinja.BOOLEAN,
};
const context = { typeOf: (name) => TYPES[name] };

function failure(translate, source) {
  try {
    translate(source, context);
  } catch (error) {
    return `${error.constructor.name} ${error.line}: ${error.message}`;
  }
  return "no error";
}

const reads = (translate, pairs) => {
  for (const [source, expected] of pairs)
    test(`${translate.name} of ${JSON.stringify(source)}`, () =>
      assert.is(translate(source, context).code, expected));
};

reads(translateString, [
  ["{{ port | default(80) }}", "vars.port ?? 80"],
  ["/srv/{{ name }}:{{ port }}", "`/srv/${vars.name}:${vars.port}`"],
  ["{{ names | join(', ') }}", "vars.names.join(', ')"],
  ["{{ names + ['a'] }}", "[...vars.names, 'a']"],
  ["{{ item.mode | default(omit) }}", "vars.item.mode ?? null"],
  ["{% if on %}yes{% else %}no{% endif %}", "vars.on ? 'yes' : 'no'"],
  ["{{ name | regex_replace('^v', '') }}", "vars.name.replace(/^v/g, '')"],
  ["is {{ other }}", "`is ${jinja.text(vars.other)}`"],
  ["{{ groups.web }}", "hosts.inGroup('web').map((each) => each.name)"],
  ["{{ hostvars[name].ansible_host }}", "hosts.find((other) => other.name === vars.name).address"],
]);

reads(translateCondition, [
  ["names", "vars.names.length > 0"],
  ["not sites and name", "Object.keys(vars.sites).length === 0 && Boolean(vars.name)"],
  ["other", "jinja.truthy(vars.other)"],
  ["other is defined and other.a is not defined", "'other' in vars && vars.other?.a === undefined"],
  ["ansible_os_family == 'RedHat'", "os.family === 'redhat'"],
  ["ansible_facts['distribution'] in ['Ubuntu', 'CentOS']", "['ubuntu', 'centos'].includes(os.id)"],
  ["ansible_distribution_major_version | int >= 12", "(os.majorVersion ?? 0) >= 12"],
  ["ansible_distribution_major_version is version('8', 'lt')", "(os.majorVersion ?? 0) < 8"],
  ["'nginx' in ansible_facts.packages", "os.packageVersion('nginx') !== null"],
  ["'{{ name }}.conf' in names", "vars.names.includes(`${vars.name}.conf`)"],
]);

reads(translateTemplate, [
  [
    "{{ ansible_managed | comment }}\n{# the names #}\n{% for host in names %}\n{{ loop.index }} {{ host }};\n{% endfor %}\n",
    "#\n# Ansible managed\n#\n<%# the names %>\n<% for (const [index, eachHost] of vars.names.entries()) { %>\n" +
      "<%= index + 1 %> <%= eachHost %>;\n<% } %>\n",
  ],
  ["name = {{ name }}\n", "name = <%= vars.name %><% endLine() %>"],
  [
    "{% macro set(key, value) %}{{ key }} {{ value }};{% endmacro %}{{ set('a', 1) }}{{ set('b', other) }}",
    "<% function set(key, value) { %>\n<%= key %> <%= jinja.text(value) %>;<% } %><% set('a', 1) %><% set('b', vars?.other)\n%>",
  ],
  ["<% a %>\r\n", "<%% a %>\n"],
]);

for (const [translate, source, expected] of [
  [translateTemplate, "a\n{% if x %}\nb\n", "JinjaSyntaxError 2: this if has no endif"],
  [translateTemplate, "a\r\n\r\n{{ x + }}", "JinjaSyntaxError 3: expected a value, and found the end"],
  [translateTemplate, "#jinja2: trim_blocks: False\n{{ x ", "JinjaSyntaxError 2: }} is missing"],
  [translateTemplate, "{% endfor %}", "JinjaSyntaxError 1: endfor is not expected here"],
  [
    translateTemplate,
    "\n{% include 'a' %}",
    "Untranslatable 2: only an {% include %} of a plain name in a template is translated",
  ],
  [
    translateTemplate,
    "\n\n{{ x | json_query('a') }}",
    "Untranslatable 3: the filter json_query is not translated",
  ],
  [translateString, "{{ ansible_bios_date }}", "Untranslatable 1: Trowel has nothing like ansible_bios_date"],
  [translateString, "{{ groups }}", "Untranslatable 1: Trowel has nothing like groups as a whole"],
  [translateString, "{{ lookup('pipe', 'id') }}", "Untranslatable 1: the lookup pipe is not translated"],
  [translateString, "{{ names.append(1) }}", /^Untranslatable 1: append\(\) changes a variable/],
  [translateString, "a {{ sites | dictsort }}", /^Untranslatable 1: .* a tuple/],
  [translateCondition, "{{ name }} == 1", /^Untranslatable 1: a condition that is put together/],
  [translateExpression, `${"(".repeat(500)}1${")".repeat(500)}`, /^Untranslatable 1: .* nested too deeply/],
  [translateExpression, `x${" | d(1, true)".repeat(60)}`, /^Untranslatable 1: .* too long/],
]) {
  test(`refuses ${JSON.stringify(source.slice(0, 40))}`, () =>
    assert.match(failure(translate, source), expected));
}

test("a caller maps a name with its keys, and hears what was read", () => {
  const variable = (name, path) =>
    name === "out" && path[0] === "rc"
      ? { code: "steps.out.result.exitCode", type: jinja.INTEGER, used: 1 }
      : undefined;
  const { code, reads, usesHelper, usesOmit } = translateExpression("omit if out['rc'] == 0 else a.b", {
    variable,
  });
  assert.equal(
    { code, reads, usesHelper, usesOmit },
    {
      code: "steps.out.result.exitCode === 0 ? null : vars.a.b",
      reads: ["out", "a"],
      usesHelper: false,
      usesOmit: true,
    },
  );
});

test("a string with nothing left to work out is a literal", () => {
  assert.is(translateString("# {{ ansible_managed }}").literal, "# Ansible managed");
  assert.is(translateString("{{ name }}").literal, undefined);
});

test("a pattern for an asserter needs no flags", () => {
  assert.is(
    translateRegex(String.raw`(?i)\Aab[c-e]\s(?P<n>\d{,2})\-\Z`),
    String.raw`^[aA][bB][c-eC-E]\s(?<n>\d{0,2})-$`,
  );
  assert.is(jinja.translateReplacement(String.raw`$\1\g<n>\g<1>0\n`), "$$$1$<n>$010\n");
  assert.match(failure(translateRegex, "a(?>b)"), /^Untranslatable/);
});

test("each name that expressions are offered is a function of the helper", () => {
  assert.equal(
    HELPERS.jinja.filter((name) => typeof helper[name] !== "function"),
    [],
  );
});

test.run();
