export const play = (body) =>
  `- hosts: all\n  gather_facts: true\n${body.replace(/^\n/, "").replace(/^(?=.)/gm, "  ")}`;
/** A task that writes a value to a file. */
export const note = (name, value, more = "") =>
  `- copy: {dest: "{{ root }}/${name}", content: ${JSON.stringify(`${value}\n`)}}${more && `\n  ${more}`}`;
export const log = (text, more = "") => `- shell: echo ${text} >> {{ root }}/log${more && `\n  ${more}`}`;
export const indented = (...tasks) => tasks.join("\n").replace(/^/gm, "  ");
