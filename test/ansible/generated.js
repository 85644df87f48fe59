import fc from "fast-check";

const textOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(""));
const word = fc.oneof(
  fc.constantFrom(
    "",
    "a",
    "b",
    "B",
    "web",
    "yes",
    "No",
    "1",
    "0",
    "80",
    " 12 ",
    "1.5",
    "1.2.10",
    "/etc/a.conf",
    "null",
  ),
  textOf([..."abAB12 .,:/-_'\"$\\#%<>&\né😀", "$&", "%>", "<%", "${x}", "`"], 6),
);
const whole = fc.integer({ min: -3, max: 12 });
const scalar = fc.oneof(word, whole, fc.boolean(), fc.constantFrom(null, 1.5, -0.25));
const key = fc.constantFrom("a", "b", "name", "link", "length", "a b", "Z");
const objectOf = (value) => fc.dictionary(key, value, { maxKeys: 3, noNullPrototype: true });
const listOf = (item) => fc.array(item, { maxLength: 4 });
const anything = fc.oneof(
  scalar,
  listOf(scalar),
  objectOf(fc.oneof(scalar, listOf(scalar), objectOf(scalar))),
);

export const variables = fc.record({
  s: word,
  t: word,
  n: whole,
  m: whole,
  flag: fc.boolean(),
  nothing: fc.constant(null),
  words: listOf(word),
  numbers: listOf(whole),
  mixed: listOf(anything),
  d: objectOf(scalar),
  e: objectOf(anything),
  people: listOf(
    fc.record(
      { name: word, age: whole, tags: listOf(word), admin: scalar },
      { requiredKeys: ["name", "age"] },
    ),
  ),
  x: anything,
  y: anything,
});

/** By what they give. A capital letter after § stands for another expression: Text, Integer, and so on. */
const FORMS = {
  T: `s ; t ; 'a' ; '' ; "it's" ; ',' ; '/' ; '$1' ; §A ~ §A ; §T + §T ; §A | string ; §A | lower ; §T | upper ; §T | trim ;
    §T | capitalize ; §T | title ; §T | replace(§T, §T) ; §T | replace('a', §A, 1) ; §T.replace('a', §T) ; §T.strip('a ') ;
    §T.lstrip() ; §T.rstrip('/') ; §T.lower() ; §L | join(§T) ; §L | join ; §T.join(§W) ; §T[1:] ; §T[:§I] ; §T[::-1] ;
    §T * 2 ; §T | indent(2) ; §T | indent(§I, true) ; §T | indent(width=1, blank=true) ; §T | comment ; §A | quote ;
    §T | comment('c', prefix='', postfix_count=2) ; §T | basename ; §T | dirname ; §T | splitext | last ; [§T, §T] | path_join ;
    §A | to_json ; §A | to_nice_json ; §A | to_yaml ; §A | to_nice_yaml ; §A | to_nice_yaml(indent=2) ; §T | b64encode ;
    §T | b64encode | b64decode ; §T | hash('md5') ; §T | hash('sha256') ; §T | urlencode ; §T | regex_escape ;
    §T | regex_replace(§R, 'x') ; §T | regex_replace(§R, '$', multiline=true) ; §T | regex_replace('(a|1)', '<\\\\1>') ;
    '%s-%03d' | format(§A, §I) ; '%-4s|%5.1f' % (§T, §I) ; '%s' % §A ; '{}:{}'.format(§A, §T) ; §A | type_debug ;
    §T | truncate(4, true, '.', 0) ; §T | reverse ; §T if §B else §T ; §B | ternary(§T, §T) ; missing | default(§T) ;
    §T | default('z', true) ; §T or §T ; §F ~ '' ; §F | string ; §T.ljust(3) | trim ; people | join(',', attribute='name')`,
  I: `n ; m ; 0 ; 1 ; 2 ; -1 ; §I + §I ; §I - §I ; §I * §I ; §I // 2 ; §I % 3 ; §I % -2 ; §I ** 2 ; -§I ; §A | int ; §T | int(7) ;
    §T | int(base=8) ; §L | length ; §T | length ; §D | count ; §I | abs ; §F | int ; §N | sum ; §N | max ; §N | min ;
    §I if §B else §I ; people | sum(attribute='age') ; §F | round | int`,
  F: "§I / 4 ; §I * 0.5 ; §A | float ; 2.0 ; 1e-7 ; §F | round ; §F | round(1) ; §F | round(0, 'ceil') ; §F + §I ; §I | pow(2)",
  B: `flag ; true ; False ; not §A ; §B and §B ; §B or §B ; §A == §A ; §A != §A ; §I < §I ; §T >= §T ; §N < §N ; 0 < §I <= §I ;
    §A in §L ; §T in §T ; §T not in §D ; §A in ['a', 1] ; §A is defined ; §M is defined ; §M is undefined ; §M is none ; §A is not none ;
    §M is string ; §A is string ; §A is number ; §A is mapping ; §M is mapping ; §A is iterable ; §A is sequence ; §A is boolean ;
    §A is integer ; §A is sameas true ; §A is false ; §A is truthy ; §A is falsy ; §I is odd ; §I is divisibleby 3 ;
    §T | bool ; §I | bool ; §T is match(§R) ; §T is search(§R) ; §T is search('A', ignorecase=true) ; §T is version('1.2.9', '>') ;
    §T.startswith(§T) ; §T.endswith(('a', 'b')) ; §T.find('a') != -1 ; §T.isdigit() ; §L is subset(§L) ; §L is contains(§A) ;
    §L is any ; §L is all ; §L == [] ; §L | length > 0 ; §T | length > 0 ; §A is in §L ; §A is eq §A`,
  W: `words ; ['b', 'A', 'a'] ; §T.split(',') ; §T.split() ; §T | split('a', 1) ; §T.rsplit('.', 1) ; §T.splitlines() ; §W + §W ;
    §W | sort ; §W | sort(reverse=true) ; §W | sort(case_sensitive=true) ; §W | unique ; §W[1:] ; §D | list ; §D.keys() | list ;
    §L | map('string') | list ; §W | map('upper') | list ; §W | select('match', §R) | list ; §W | map('regex_replace', '^', 'x') | list ;
    people | map(attribute='name') | list ; §T | regex_findall('[a-z]+') ; §T | list ; §D | dict2items | map(attribute='key') | list ;
    people | sort(attribute='age') | map(attribute='name') | list`,
  N: "numbers ; [3, 1, 2] ; range(§I) | list ; range(1, §I, 2) | list ; §N | sort ; §N | select('gt', §I) | list ; §L | map('int') | list",
  L: `§W ; §N ; mixed ; [] ; [§A, §A] ; §L + §L ; §L | union(§L) ; §L | difference(§L) ; §L | intersect(§L) ; §L | unique ;
    §L | symmetric_difference(§L) ; §L | flatten ; §L | flatten(levels=1) ; §L | reverse | list ; §L | select | list ;
    §L | reject('none') | list ; §L[:§I] ; §L * 2 ; §D.values() | list ; §D | dict2items ; people | selectattr('admin', 'defined') | list ;
    people | rejectattr('age', 'equalto', §I) | list ; people | map(attribute='admin') | select('defined') | list ;
    people | map(attribute='admin', default=§T) | list ; §M | default([]) ; §L | zip(§L) | map('last') | list ;
    §W | product(§N) | map('join', '-') | list ; people | subelements('tags', skip_missing=true) | map('last') | list ;
    §D | dictsort | map('first') | list`,
  D: `d ; e ; {} ; {'a': §A, 'b': §A} ; dict(a=§A) ; §D | combine(§D) ; §D | combine(§D, recursive=true, list_merge='append') ;
    §D | dict2items | items2dict ; §D | to_json | from_json ; §D | to_yaml | from_yaml`,
  M: "missing ; missing.a.b ; x.a ; x.link ; x.length ; e.a.b ; d['a b'] ; e[§T] ; x[0] ; mixed[§I] ; nothing.a ; people[0].admin ; §L | first ; §L | last",
  A: `x ; y ; nothing ; none ; §T ; §T ; §I ; §B ; §L ; §D ; §M | default(§A) ; §M | d(§A, true) ; §A or §A ; §A and §A ; §A + §A ; §A * 2 ;
    §A if §A else §A ; §A | ternary(§A, §A, §A) ; §A | bool ; §D.get(§T) ; §D.get('a', §A) ; §T | regex_search(§R) ;
    §T | regex_search('(a)(b)?', '\\\\2', '\\\\1') ; {'a': 1, 'web': §A}[§T] | default(0) ; (§T if §B) | default(§A) ; §M`,
  R: String.raw`'a' ; '^a' ; 'b$' ; '^.' ; '[^a-z]' ; '[.]|1+' ; '\\d+' ; '\\w' ; '\\s' ; '\\bb' ; '(?i)b' ; 'a*' ; '[\\W1]' ; '(?P<n>a){,2}b' ; '\\/' ; '$'`,
};

const CHOICES = Object.fromEntries(
  Object.entries(FORMS).map(([kind, forms]) => [kind, forms.split(/\s;\s+/)]),
);

/** `pick` gives a number below the one that it is given. */
function expression(kind, pick, depth) {
  const all = CHOICES[kind];
  const leaves = all.filter((form) => !form.includes("§"));
  const forms = depth <= 0 || pick(6) === 0 ? leaves : all;
  return forms[pick(forms.length)].replace(/§(\w)/g, (_, inner) => {
    const code = expression(inner, pick, depth - 1 - pick(2));
    return /^([a-zA-Z]+|'[^']*')$/.test(code) ? code : `(${code})`;
  });
}

const TEXTS = [
  "a",
  "b\n",
  "\n",
  "\n\n",
  "  ",
  "\t",
  "\n  ",
  "key = ",
  " # ",
  "<%",
  "%>",
  "<",
  "%",
  "$",
  "`",
  "\\n",
  "\r\n",
  "é",
];
const BLOCKS = [
  "¶ ; ¶ ; ¶¶ ; ¶¶¶ ; {{ §A }} ; {{ §T }} ; {{- §I }} ; {{ §F -}} ; {{ v | default('') }} ; {{ §T if §B }} ; {# note #} ; {#- a\nb -#}",
  "<if §A>…<endif> ; <if §B>…<else>…<endif> ; <if §B>…<elif §A>…<else>…<endif> ; <raw>{{ a }}¶<endraw>",
  "<for item in §L>…{{ item }}…<endfor> ; <for v in §A>…<else>…<endfor> ; <for k, v in §D.items()>{{ k }}={{ v }}…<endfor>",
  "<for v in §L if v>{{ loop.index }}{{ v }}<if not loop.last>,<endif>…<endfor> ; <for k, v in §D | dictsort>{{ k }}…<endfor>",
  "<for s in §W>{{ loop.revindex0 }}{{ loop.previtem | default('-') }}…<for t in §N>{{ loop.first }}…<endfor><endfor>",
  "<set v = §A> ; <set v = §M> ; <set s = §T> ; <set n = n + 1> ; <set v>…<endset> ; <set s, n = §T, §I> ; <filter upper>…<endfilter>",
  "<set all = []><for v in §L><set _ = all.append(v)>…<endfor>{{ all }} ; <set o = {}>{{ o.update({'k': §A}) }}{{ o }}",
  "<set ns = namespace(sum=0)><for v in §N><set ns.sum = ns.sum + v><endfor>{{ ns.sum }}",
  "{{ show(§A) }} ; {{ show(§M, tail=§T) -}} ; {{ show(§T) | indent(2) }}",
].flatMap((forms) => forms.split(" ; "));
const MACRO = "<macro show(a, tail='.')>¶<if a is defined>{{ a }}<endif>{{ tail }}¶<endmacro>";

function filled(form, pick, depth) {
  const choose = (choices) => choices[pick(choices.length)];
  return form
    .replace(/<([a-z][^>]*)>/g, (_, tag) => {
      const margin = choose(["", "", "  ", "\n"]);
      const close = choose(["", "", "", "-", tag === "raw" ? "" : "+"]);
      return `${margin}{%${choose(["", "", "", "-", "+"])} ${tag} ${close}%}${choose(["\n", "\n", ""])}`;
    })
    .replace(/§(\w)|¶|…/g, (mark, kind) => {
      if (kind) return `(${expression(kind, pick, 1)})`;
      return mark === "¶" || depth <= 0 ? choose(TEXTS) : body(pick, depth - 1);
    });
}

const body = (pick, depth) =>
  Array.from({ length: 1 + pick(3) }, () => filled(BLOCKS[pick(BLOCKS.length)], pick, depth)).join("");

function template(pick) {
  const text = body(pick, 2);
  const header = ["", "", "#jinja2: lstrip_blocks: True\n", "#jinja2:trim_blocks: False\n"][pick(4)];
  return header + (text.includes("show(") ? filled(MACRO, pick, 0) : "") + text + "\n".repeat(pick(3));
}

const SOURCES = [
  ["template", (pick) => `={{ ${expression("TIFBWLDA"[pick(8)], pick, 3)} }}=`],
  ["template", (pick) => `={{ ${expression("TTBL"[pick(4)], pick, 1)} }}=`],
  ["condition", (pick) => expression("BBA"[pick(3)], pick, 3)],
  ["string", (pick) => `{{ ${expression("TIFBLDA"[pick(7)], pick, 2)} }}${"\n".repeat(pick(4) === 0)}`],
  ["string", (pick) => `=${body(pick, 1).replaceAll("show(", "dict(a=")}${"\n".repeat(pick(3))}`],
  ["template", template],
  ["template", template],
];

/** A case for `rendering.js`. */
export const cases = fc.tuple(variables, fc.noBias(fc.infiniteStream(fc.nat()))).map(([vars, numbers]) => {
  const pick = (limit) => numbers.next().value % limit;
  const [kind, make] = SOURCES[pick(SOURCES.length)];
  return { kind, source: make(pick), vars: JSON.parse(JSON.stringify(vars)) };
});
