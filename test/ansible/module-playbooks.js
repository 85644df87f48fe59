import { note, play } from "./playbook-text.js";

export const MODULE_PLAYBOOKS = {
  files: {
    isSteady: true,
    before: {
      "old/deep/file": "x",
      "old.txt": "x",
      loose: "x",
      "in-the-way": "x",
      kept: "kept",
      "tree/f": "x",
    },
    files: {
      "site.yml": play(`
vars: {state: directory, chosen: two.j2}
tasks:
- file: path={{ root }}/a/b state=directory mode=0750
- file: {path: "{{ root }}/{{ item }}", state: absent}
  loop: [old, old.txt, never-there]
- file: {path: "{{ root }}/by-variable", state: "{{ state }}", mode: "u=rwx,g=,o="}
- file: {path: "{{ root }}/loose", mode: "go-r,u+x"}
- file: {path: "{{ root }}/tree", mode: "0750", recurse: true}
- file: {src: kept, dest: "{{ root }}/in-the-way", state: link, force: true}
- file: {src: "{{ root }}/kept", dest: "{{ root }}/hard", state: hard}
- file: {path: "{{ root }}/empty", state: touch, modification_time: preserve, access_time: preserve}
- copy: {src: one.txt, dest: "{{ root }}/kept", force: false}
- copy: {src: one.txt, dest: "{{ root }}/a"}
- copy: {src: site, dest: "{{ root }}/whole"}
- copy: {src: site/, dest: "{{ root }}/inside"}
- copy: {src: "{{ root }}/kept", dest: "{{ root }}/again", remote_src: true}
- copy: {content: {a: [1]}, dest: "{{ root }}/data.json"}
- template: {src: "{{ chosen }}", dest: "{{ root }}/two", validate: "grep -q 2 %s"}
${note("looked-up", "{{ lookup('file', 'one.txt') }} {{ lookup('env', 'TROWEL_NO_SUCH') }}.")}
- {slurp: {src: "{{ root }}/kept"}, register: slurped}
- {stat: {path: "{{ root }}/a/b"}, register: folder}
- {find: {paths: "{{ root }}", patterns: "*.txt", recurse: true}, register: found}
${note("asked", "{{ slurped.content | b64decode }} {{ folder.stat.isdir }} {{ folder.stat.mode }} {{ found.matched }} {{ found.files[0].path }}")}
- {getent: {database: passwd, key: root}}
${note("home", "{{ getent_passwd.root[4] }} {{ ansible_facts.getent_passwd['root'][1] }}")}
`),
      "files/one.txt": "one\n",
      "files/site/index": "i",
      "templates/two.j2": "{{ 1 + 1 }}\n",
    },
    expected: {
      a: "750/",
      "a/b": "750/",
      "a/one.txt": "one\n",
      "by-variable": "700/",
      loose: "700 x",
      tree: "750/",
      "tree/f": "750 x",
      "in-the-way": "-> kept",
      hard: "kept",
      empty: "",
      kept: "kept",
      "whole/site/index": "i",
      "inside/index": "i",
      again: "kept",
      "data.json": '{"a": [1]}',
      two: "2\n",
      "looked-up": "one .\n",
      asked: "kept True 0750 1 /a/one.txt\n",
      home: "/root 0\n",
    },
  },

  edits: {
    isSteady: true,
    before: {
      last: "Port 1\nPort 2\n#Port 3\n",
      placed: "[a]\nx\n[a]\ny\n",
      groups: "size=10M\n",
      blocks:
        "top\n# BEGIN ANSIBLE MANAGED BLOCK\nold\n# END ANSIBLE MANAGED BLOCK\n; BEGIN gone\n1\n; END gone\n",
      replaced: "a=1\n[two]\na=1\nprice\n",
      "app.ini": "[web]\nport = 80\n[old]\nx = 1\n",
    },
    files: {
      "site.yml": play(`
vars: {key: "a.b", cost: "$5"}
tasks:
- lineinfile: {path: "{{ root }}/last", regexp: '^#?Port', line: Port 22}
- lineinfile: {path: "{{ root }}/placed", line: after, insertafter: '^\\[a\\]'}
- lineinfile: {path: "{{ root }}/placed", line: first, insertafter: '^\\[a\\]', firstmatch: true}
- lineinfile: {path: "{{ root }}/placed", line: top, insertbefore: BOF}
- lineinfile: {path: "{{ root }}/placed", line: end, insertafter: '^nowhere'}
- lineinfile: {path: "{{ root }}/placed", regexp: '\\Ax$', state: absent}
- lineinfile: {path: "{{ root }}/groups", regexp: '^size=(?P<n>\\d+)M', line: 'size=\\g<n>K', backrefs: true}
- lineinfile: {path: "{{ root }}/new/file", search_string: "{{ key }}", line: "{{ key }}=1", create: true, mode: "0600"}
- blockinfile: {path: "{{ root }}/blocks", block: "new\\nlines\\n"}
- blockinfile: {path: "{{ root }}/blocks", marker: "; {mark} gone", state: absent}
- blockinfile: {path: "{{ root }}/blocks", marker: "; {mark} {{ key }}", block: "{{ cost }}", insertafter: ^top}
- replace: {path: "{{ root }}/replaced", after: '\\[two\\]', regexp: '^(a)=1', replace: '\\1=2'}
- replace: {path: "{{ root }}/replaced", regexp: '^price$', replace: '{{ cost }}'}
- ini_file: {path: "{{ root }}/app.ini", section: web, option: port, value: 8080}
- ini_file: {path: "{{ root }}/app.ini", section: old, state: absent}
`),
    },
    expected: {
      last: "Port 1\nPort 2\nPort 22\n",
      placed: "top\n[a]\nfirst\n[a]\nafter\ny\nend\n",
      groups: "size=10K\n",
      "new/file": "600 a.b=1\n",
      blocks:
        "top\n; BEGIN a.b\n$5\n; END a.b\n# BEGIN ANSIBLE MANAGED BLOCK\nnew\nlines\n# END ANSIBLE MANAGED BLOCK\n",
      replaced: "a=1\n[two]\na=2\n$5\n",
      "app.ini": "[web]\nport = 8080\n",
    },
  },

  commands: {
    before: { there: "x", "source/packed": "p" },
    files: {
      "site.yml": play(`
vars: {two: "x y", sign: "a;b"}
tasks:
- command: touch {{ two }} 'p q' {{ sign }} chdir={{ root }}
- command: {argv: [touch, "{{ root }}/{{ two }}"]}
- command: touch {{ root }}/never creates={{ root }}/th*
- command: touch {{ root }}/never removes={{ root }}/missing
- {command: "touch {{ root }}/other", args: {creates: "{{ root }}/not-made"}}
- {command: "touch never", args: {chdir: "{{ root }}", creates: there}, register: unneeded}
- {shell: "cat > {{ root }}/input", args: {stdin: "rc {{ unneeded.rc }}"}}
- {shell: "echo \${BASH_VERSION:+bash} > {{ root }}/shell", args: {executable: /bin/bash}}
- raw: echo raw > {{ root }}/raw
- script: write.sh {{ root }}/script
- {tempfile: {state: directory}, register: temporary}
- command: tar -czf {{ temporary.path }}/a.tar.gz -C {{ root }} source
- unarchive: {src: "{{ temporary.path }}/a.tar.gz", dest: "{{ root }}", remote_src: true, extra_opts: [--strip-components=1]}
- file: {path: "{{ temporary.path }}", state: absent}
- wait_for: {path: "{{ root }}/packed"}
`),
      "files/write.sh": '#!/bin/sh\necho script > "$1"\n',
    },
    expected: {
      there: "x",
      x: "",
      y: "",
      "p q": "",
      "a;b": "",
      "x y": "",
      other: "",
      input: "rc 0\n",
      shell: "bash\n",
      raw: "raw\n",
      script: "script\n",
      "source/packed": "p",
      packed: "p",
    },
  },

  "several plays": {
    isSteady: true,
    files: {
      "site.yml": `- import_playbook: first.yml\n${play(`roles: [shows]\ntasks:\n${note("fact", "{{ kept }}")}\n`)}`,
      "first.yml": play(
        `vars: {word: first}\nserial: 1\nroles: [shows]\ntasks:\n- set_fact: kept={{ word }}\n`,
      ),
      "roles/shows/defaults/main.yml": "word: default\n",
      "roles/shows/tasks/main.yml": note("{{ word }}", "x"),
    },
    expected: { first: "x\n", default: "x\n", fact: "first\n" },
  },
};
