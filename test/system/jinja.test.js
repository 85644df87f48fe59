import * as assert from "uvu/assert";
import { cases } from "../ansible/generated.js";
import {
  agrees,
  ansibleFacts,
  KNOWING_NOTHING,
  knowing,
  renderedByAnsible,
  renderedByTrowel,
} from "../ansible/rendering.js";
import { systemSuite } from "../lab/suite.js";
import { samples } from "../support/property.js";
import { apply } from "../support/trowel.js";

const test = systemSuite("jinja");

/** Judges each case with the types of its variables known, and unknown. Gives how many of both were judged. */
function judge(all, facts = {}) {
  const expected = renderedByAnsible(all.map((each) => ({ ...each, vars: { ...facts, ...each.vars } })));
  const judged = all.flatMap((each, at) =>
    [knowing(each.vars), KNOWING_NOTHING]
      .map((context) => ({ ...each, theirs: expected[at], ours: renderedByTrowel(each, context) }))
      .filter(({ theirs, ours }) => !theirs.error && !ours.todo),
  );
  const wrong = judged.filter(({ kind, theirs, ours }) => !agrees(kind, theirs, ours));
  assert.equal(wrong.sort((a, b) => a.source.length - b.source.length).slice(0, 3), []);
  return judged.length / 2;
}

test("generated expressions, conditions, strings and templates give what Ansible gives", () => {
  const count = Number(process.env.CASES ?? 600);
  const judged = judge(samples(cases, count));
  console.log(`${judged} of ${count} cases were judged. Ansible fails on the rest, or they become a todo`);
  assert.ok(judged > count * 0.8);
});

test("what the generator does not reach gives what Ansible gives", () => {
  const words = "lorem ipsum dolor sit amet ".repeat(5).trim();
  const vars = {
    a: "x\n",
    long: {
      text: words,
      list: words.split(" "),
      nested: [{ quoted: `${words}: b`, lines: "a\nb\n", odd: `\t${words}` }, [[1], []]],
    },
  };
  const sources = [
    "{{ long | to_yaml }}{{ long | to_nice_yaml(indent=2, width=40) }}{{ long | to_json(indent=1, sort_keys=true) }}",
    "a\n{{ a }}\n",
    "{{ a }}\n\n\n",
    "#jinja2:variable_start_string:'[%', variable_end_string:'%]'\n{{ a }} [% a %]",
    "{% block one %}{% set a = 1 %}{{ a }}{% endblock one %}{{ a }}",
    "{% macro down(n) %}{{ n }}{{ top }}{% if n %}{{ down(n - 1) }}{% endif %}{% endmacro %}{% set top = '!' %}{{ down(2) }}",
    "{% for item in [1, 2] %}{% for item in [item, 3] %}{{ item }}{% endfor %}{% set a = a ~ item %}{{ a }}{% endfor %}{{ a }}",
    "{{ 2.5 | round }} {{ 0.125 | round(2) }} {{ 1250 | round(-2) }} {{ '0x1f' | int(base=16) }} {{ 7 // -2 }} {{ 2 ** 3 ** 2 }}",
    "{{ {1: 'a', 2: 'b'}[2] }} {{ 'a\\tb\\x41\\d' }} {{ '%(a)s %(b)x' % {'a': none, 'b': 255} }} {{ lookup('vars', 'a') }}",
    "{{ ['a'] | map('extract', {'a': {'b': 1}}, 'b') | list }} {{ 'off' is truthy(convert_bool=true) }}",
    "{% for seed in ['web1', 'é', 7, 0] %}{{ 60 | random(seed=seed) }} {{ 99 | random(5, 10, seed) }} {{ long.list | random(seed=seed) }}\n{% endfor %}",
    "{{ long.list | shuffle(seed='web1') }} {{ 'a' | to_uuid }} {{ long.list | batch(7) | list }}",
    "{% for each in [long.text, '', 'pä$$'] %}{{ each | password_hash('sha512', 'salt', rounds=1000) }} {{ each | password_hash('sha256', 'a.b/', rounds=1001) }}{% endfor %}",
  ];
  const all = [
    ...sources.map((source) => ({ kind: "template", source, vars })),
    ...[
      "[{% for n in [1, 2] %}{'n': {{ n }}},{% endfor %}]",
      "[{{ a | trim }}]",
      "{% set b = [a] %}{{ b }}",
    ].map((source) => ({ kind: "string", source, vars })),
    ...["{{ a == 'x' }}", "'{{ a | trim }}' == 'x'", "{{ long }}"].map((source) => ({
      kind: "condition",
      source,
      vars,
    })),
  ];
  assert.is(judge(all), all.length);
});

test("this machine's facts are what Ansible finds", () => {
  const names = `os_family distribution distribution_major_version distribution_version distribution_release architecture
    system kernel hostname nodename pkg_mgr memtotal_mb processor_count processor_cores
    selinux.status fips lo.ipv4.address lo.ipv4.netmask lo.mtu`;
  const all = names.split(/\s+/).map((name) => ({
    kind: "template",
    source: `{{ ansible_${name} }} {{ ansible_facts.${name} }}`,
    vars: {},
  }));
  all.push({ kind: "template", source: "{{ vars['ansible_' + name].ipv4.address }}", vars: { name: "lo" } });
  const facts = ansibleFacts();
  assert.is(judge(all, { ...facts, vars: { ansible_lo: facts.ansible_lo } }), all.length);
});

test("the executable has the helper, and masks a secret in what it gives", async () => {
  const outcome = await apply({
    params: { word: { secret: true, default: "hush-hush-hush" } },
    assertions: [
      { print: "{jinja.str([true, null, 'a'])}" },
      { print: "{jinja.title(vars.word)}" },
      { print: "{jinja.length(1)}" },
    ],
  });
  assert.is(outcome.records[0].message, "[True, None, 'a']");
  assert.not.match(outcome.output, /hush/i);
  assert.match(outcome.error.message, "jinja.length takes a list, an object or text, not int");
});

test.run();
