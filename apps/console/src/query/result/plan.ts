// DuckDB's plans, with and without measurements, in one shape.

export interface Step {
  readonly name: string;
  readonly details: [string, string][];
  readonly estimatedRows?: number;
  readonly rows?: number;
  readonly seconds?: number;
  readonly inputs: Step[];
}

interface Operator {
  readonly name?: string;
  readonly operator_name?: string;
  readonly operator_cardinality?: number;
  readonly operator_timing?: number;
  readonly extra_info?: Record<string, string | string[]>;
  readonly children?: Operator[];
}

const ESTIMATE = 'Estimated Cardinality';

export function readPlan(json: string): Step[] {
  return [JSON.parse(json) as Operator | Operator[]].flat().flatMap(stepsOf);
}

function stepsOf(operator: Operator): Step[] {
  const inputs = (operator.children ?? []).flatMap(stepsOf);
  const name = (operator.name ?? operator.operator_name)?.trim();
  // These two only wrap a measured plan.
  if (name === undefined || name === 'EXPLAIN_ANALYZE') return inputs;
  const { [ESTIMATE]: estimate, ...info } = operator.extra_info ?? {};
  const details = Object.entries(info).map(([key, value]): [string, string] => [
    key,
    [value].flat().join(', '),
  ]);
  return [
    {
      name: name.replaceAll('_', ' '),
      details: details.filter(([, value]) => value !== ''),
      estimatedRows: estimate === undefined ? undefined : Number(estimate),
      rows: operator.operator_cardinality,
      seconds: operator.operator_timing,
      inputs,
    },
  ];
}

export function secondsOf(steps: readonly Step[]): number {
  return steps.reduce((sum, { seconds = 0, inputs }) => sum + seconds + secondsOf(inputs), 0);
}
