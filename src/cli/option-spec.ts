export interface OptionSpec {
  description: string;
  short?: string;
  /** What its value is called, such as `file`. A switch has none. */
  value?: string;
  choices?: readonly string[];
  repeats?: true;
}

export type OptionSpecs = Record<string, OptionSpec>;

type ValueOf<Spec> = Spec extends { repeats: true }
  ? string[]
  : Spec extends { choices: readonly (infer Choice)[] }
    ? Choice | undefined
    : Spec extends { value: string }
      ? string | undefined
      : boolean;

export type ValuesOf<Specs> = { [Name in keyof Specs]: ValueOf<Specs[Name]> };
