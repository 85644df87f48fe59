// Playbooks that work below the folder `root`, each with the files that it has to leave there.
// test/e2e/import.test.js runs their imports, and test/slow/import.test.js has Ansible confirm the expectations.
import fs from "node:fs";
import path from "node:path";
import { MODULE_PLAYBOOKS } from "./module-playbooks.js";
import { indented, log, note, play } from "./playbook-text.js";

/** By name: a file's mode and text, a folder's mode, or a link's target. A mode of 644 or 755 is left out. */
export function treeOf(root) {
  const described = fs.readdirSync(root, { recursive: true }).map((name) => {
    const file = path.join(root, name);
    const stat = fs.lstatSync(file);
    const mode = (stat.mode & 0o7777).toString(8);
    if (stat.isSymbolicLink()) return [name, `-> ${fs.readlinkSync(file).replace(root, "")}`];
    if (stat.isDirectory()) return mode === "755" ? undefined : [name, `${mode}/`];
    return [name, (mode === "644" ? "" : `${mode} `) + fs.readFileSync(file, "utf8").replaceAll(root, "")];
  });
  return Object.fromEntries(described.filter(Boolean));
}

export const PLAYBOOKS = {
  "YAML 1.1, key=value and Python's truth": {
    isSteady: true,
    files: {
      "site.yml": play(`
vars:
  switch: off
  letter: y
  mode: 0640
  time: 1:30
  none: []
  table: {}
  base: &base {a: 1, b: 2}
  merged: {<<: *base, b: 3}
  raw: !unsafe "{{ not_a_variable }}"
  folded: "a
  b"
  spread: [
    c
  ]
tasks:
${note("values", "{{ switch }} {{ letter }} {{ mode }} {{ time }} {{ merged.a }}{{ merged.b }} {{ raw }} {{ folded }}{{ spread[0] }}")}
- copy: dest={{ root }}/pairs content="a b\\tc\\n" mode=0600
- action: copy dest="{{ root }}/with space" content=x
- copy: {dest: "{{ root }}/number", content: x, mode: "{{ mode }}"}
- copy: {dest: "{{ root }}/braces", content: !unsafe '{x}'}
${note("never-1", "x", "when: none")}
${note("never-2", "x", "when: table")}
${note("never-3", "x", "when: [true, switch]")}
${note("never-4", "x", "tags: [never]")}
- template: src=list.j2 dest={{ root }}/list
`),
      "templates/list.j2": "{% for n in [1, 2] %}\n{{ n }}\n{% endfor %}\n{{ ['a', None, True] }}\n",
    },
    expected: {
      values: "False y 416 90 13 {{ not_a_variable }} a bc\n",
      pairs: "600 a b\tc\n",
      "with space": "x",
      number: "640 x",
      braces: "{x}",
      list: "1\n2\n['a', None, True]\n",
    },
  },

  "lazy variables": {
    isSteady: true,
    files: {
      "site.yml": play(`
vars:
  early: "{{ late }}!"
  late: first
  of_item: "<{{ item }}>"
  unused: "{{ nowhere.at_all }}"
  blank: ~
vars_files:
  - [vars/missing.yml, vars/more.yml]
roles:
  - {role: lazy, given: "{{ own }}-given"}
tasks:
${note("1", "{{ early }} {{ more }} {{ from_group }}")}
- set_fact: late=second
${note("2", "{{ early }} {{ unused | default('none') }}")}
${note("item-{{ item }}", "{{ of_item }}", "loop: [a, b]")}
- set_fact: {left: 1, right: 2}
- set_fact: {left: "{{ right }}", right: "{{ left }}"}
${note("swapped", "{{ left }}{{ right }}")}
- block:
${indented("- set_fact: late=third", note("3", "{{ inner }}"))}
  vars: {inner: "in {{ late }}"}
`),
      "hooks/h.yml": note("hook", "x"),
      "vars/more.yml": "more: '{{ late | upper }}'\n",
      "group_vars/all.yml": "from_group: 'group {{ late }}'\nlate: hidden\n",
      "roles/lazy/defaults/main.yml":
        "own: mine\npackage: '{{ __package }}'\nblank: filled\nhook: '{{ playbook_dir }}/hooks/h.yml'\n",
      "roles/lazy/vars/Linux.yml": "__package: penguin\n",
      "roles/lazy/vars/Other.yml": "__package: other\n",
      "roles/lazy/tasks/main.yml": `
- include_vars: "{{ item }}"
  with_first_found: ["{{ ansible_distribution }}-0.yml", "{{ ansible_system }}.yml", Other.yml]
- include_vars: {file: Other.yml, name: table}
- include_tasks: "on-{{ ansible_system }}.yml"
- include_tasks: "{{ hook }}"
`,
      "roles/lazy/tasks/on-Linux.yml": note(
        "role",
        "{{ package }} {{ table.__package }} {{ given }} {{ blank is none }}",
      ),
      "roles/lazy/tasks/on-Darwin.yml": note("never", "x"),
    },
    expected: {
      1: "first! FIRST group first\n",
      2: "second! none\n",
      3: "in third\n",
      "item-a": "<a>\n",
      "item-b": "<b>\n",
      hook: "x\n",
      swapped: "21\n",
      role: "penguin other mine-given True\n",
    },
  },

  "roles, and what they see of each other": {
    files: {
      "site.yml": play(`
pre_tasks:
${log("pre", "notify: of play")}
roles:
  - first
  - {role: second, vars: {word: hello}}
  - {role: skipped, when: false}
tasks:
- include_role: {name: base, tasks_from: extra}
  loop: [1, 2]
  loop_control: {loop_var: turn}
- import_role: {name: second}
  vars: {word: again}
post_tasks:
${log("post {{ first_port }} {{ of_skipped }}")}
handlers:
${log("play-handler", "name: of play")}
`),
      "roles/base/tasks/main.yml": log("base"),
      "roles/first/meta/main.yml": "dependencies: [base]\n",
      "roles/first/defaults/main.yml": "first_port: 80\n",
      "roles/first/tasks/main.yml": "- set_fact: {fact: told}\n- command: echo out\n  register: said\n",
      "roles/base/tasks/extra.yml": log("extra {{ turn }}"),
      "roles/first/handlers/main.yml": [
        log("restart {{ first_port }}", "name: restart\n  notify: chained"),
        log("chained", "name: chained"),
        log("listener", "name: listener\n  listen: news"),
        log("never", "name: idle"),
      ].join("\n"),
      "roles/second/meta/main.yml": "dependencies: [{role: base}]\n",
      "roles/second/meta/argument_specs.yml":
        "argument_specs:\n  main:\n    options:\n      word: {type: str, required: true}\n",
      "roles/second/tasks/main.yml": log(
        "{{ word }} {{ fact }} {{ said.stdout }} {{ first_port }}",
        "notify: [restart, news]",
      ),
      "roles/skipped/defaults/main.yml": "of_skipped: seen\n",
      "roles/skipped/tasks/main.yml": log("never"),
    },
    expected: {
      log: "pre\nplay-handler\nbase\nhello told out 80\nextra 1\nextra 2\nagain told out 80\nrestart 80\nchained\nlistener\npost 80 seen\n",
    },
  },

  "blocks, conditions and verdicts": {
    files: {
      "site.yml": play(`
tasks:
- block:
${indented(log("one"), "- set_fact: {done: true}", log("never"))}
  when: done is not defined
- import_tasks: stop.yml
  when: stopped is not defined
- include_tasks: go-on.yml
  when: gone is not defined
- block:
${indented("- command: /bin/false", log("never"))}
  rescue:
${indented(log("rescued"))}
  always:
${indented(log("always"))}
- block:
  - {command: /bin/true, register: unasked}
  when: false
${log("skipped {{ unasked is skipped }} {{ unasked.changed }} {{ unasked.stdout | default('nothing') }}")}
- {shell: "echo a; echo b; exit 3", register: three, failed_when: three.rc != 3, changed_when: "'z' in three.stdout"}
${log("{{ three.rc }} {{ three.stdout_lines | join('+') }} {{ three is changed }}")}
- {command: /bin/false, register: bad, ignore_errors: true}
${log("failed {{ bad is failed }}")}
- shell: echo x >> {{ root }}/tries; wc -l < {{ root }}/tries
  register: tries
  until: tries.stdout | int >= 3
  retries: 5
  delay: 0
- {shell: "echo $WORD $NUMBER >> {{ root }}/log", environment: {WORD: env, NUMBER: 7}, no_log: true, timeout: 100}
- {debug: {msg: told}, changed_when: true, notify: heard}
- {debug: {var: three.rc}}
- assert: {that: [three.rc == 3]}
- {fail: {msg: never}, when: three.rc == 0}
- meta: flush_handlers
- {ping: ~}
- {setup: ~}
- pause: seconds=0
${log("last")}
handlers:
${log("heard", "name: heard")}
`),
      "stop.yml": `- set_fact: {stopped: true}\n${log("never")}`,
      "go-on.yml": `- set_fact: {gone: true}\n${log("included")}`,
    },
    expected: {
      log: "one\nincluded\nrescued\nalways\nskipped True False nothing\n3 a+b False\nfailed True\nenv 7\nheard\nlast\n",
      tries: "x\nx\nx\n",
    },
  },

  "public keys, by a name that is worked out": {
    isSteady: true,
    files: {
      "site.yml": play(`
tasks:
${note("{{ item }}", "{{ lookup('file', item + '.pub') }}", "loop: [ann]")}
${note("{{ item.name }}", "{{ lookup('file', 'keys/{{ item.name }}.pub') }}", "loop: [{name: bo}]")}
${note("{{ item.split()[1] }}-again", "{{ item }}", "with_file: [ann.pub, files/keys/bo.pub]")}
`),
      "files/ann.pub": "key ann\n",
      "ann.pub": "hidden by the one in files\n",
      "files/keys/bo.pub": "key bo\n",
    },
    expected: { ann: "key ann\n", bo: "key bo\n", "ann-again": "key ann\n", "bo-again": "key bo\n" },
  },
  "templates that include others, and checks that run once": {
    isSteady: true,
    files: {
      "site.yml": play(`
tasks:
- {import_tasks: checks.yml, run_once: true, delegate_to: localhost}
- template: src=main.j2 dest={{ root }}/whole
`),
      "checks.yml": "- assert: {that: root is string}\n",
      "templates/main.j2": `{% set x = 1 %}
{% for n in [1, 2] %}
{% include 'parts/row.j2' %}
{% endfor %}
{{ x }} {% include "end.j2" with context %}!
`,
      "templates/parts/row.j2": "{% set x = n * 10 %}\nrow {{ x }} {% include 'end.j2' %}\n\n\n",
      "templates/end.j2": "end {{ x }}\n",
    },
    expected: { whole: "row 10 end 10\nrow 20 end 20\n1 end 1!\n" },
  },
  "handlers in blocks": {
    files: {
      "site.yml": play(`
tasks:
${log("task", "notify: [unwanted, second, first]")}
handlers:
- name: around
  when: true
  environment: {WORD: given}
  block:
${indented(log("first $WORD", "name: first"), log("never", "name: idle"), log("second", "name: second"))}
  always:
${indented(log("never"))}
- when: false
  block:
${indented(log("never", "name: unwanted"))}
`),
    },
    expected: { log: "task\nfirst given\nsecond\n" },
  },
  loops: {
    files: {
      "site.yml": play(`
vars:
  nested: [[a, b], c]
  users: [{name: ann, keys: [1, 2]}]
tasks:
${log("items {{ item }}", 'with_items: "{{ nested }}"')}
${log("dict {{ item.key }}={{ item.value }}", "with_dict: {x: 1}")}
${log("nested {{ item[0] }}{{ item[1] }}", "with_nested: [[a, b], [1]]")}
${log("together {{ item.0 }}{{ item.1 }}", "with_together: [[a], [1]]")}
${log("indexed {{ item.0 }}{{ item.1 }}", "with_indexed_items: [a]")}
${log("sub {{ item.0.name }}{{ item.1 }}", 'with_subelements: ["{{ users }}", keys]')}
${log("sequence {{ item }}", "with_sequence: start=2 end=4 stride=2 format=n%02d")}
${log("flat {{ item }}", "with_flattened: [[[z]]]")}
${log("list {{ item }}", "with_list: [l]")}
${log("index {{ at }}{{ each }}", "loop: [p, p]\n  loop_control: {index_var: at, loop_var: each}")}
- include_tasks: inner.yml
  loop: [outer]
- {command: "echo {{ item }}", loop: [1, 2], when: item > 1, register: all}
${log("result {{ item.item }} {{ item.stdout | default('-') }}", 'loop: "{{ all.results }}"')}
- {copy: {src: "{{ item }}", dest: "{{ root }}/"}, with_fileglob: ["*.conf"]}
- {stat: {path: "{{ root }}/{{ item }}"}, loop: [a.conf, c.txt], register: seen}
${log("stat {{ item.item }} {{ item.stat.exists }}", 'loop: "{{ seen.results }}"')}
`),
      "inner.yml": log("{{ item }} {{ own }}", "loop: [inner]\n  loop_control: {loop_var: own}"),
      "files/a.conf": "A",
      "files/c.txt": "C",
    },
    expected: {
      log:
        "items a\nitems b\nitems c\ndict x=1\nnested a1\nnested b1\ntogether a1\nindexed 0a\nsub ann1\nsub ann2\n" +
        "sequence n02\nsequence n04\nflat z\nlist l\nindex 0p\nindex 1p\nouter inner\nresult 1 -\nresult 2 2\n" +
        "stat a.conf True\nstat c.txt False\n",
      "a.conf": "A",
    },
  },

  ...MODULE_PLAYBOOKS,
};
