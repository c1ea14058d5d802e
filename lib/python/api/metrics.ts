import type { UserMetric } from '../../telemetry/telemetry.js';

/** What a program's `metrics` have been given since they were last collected, in Pyodide and in compiled code alike. */
export class MetricSums {
  private readonly sums = new Map<string, { total: number; updates: number }>();

  /** `metric` is the JSON of its kind, its name and its sorted pairs of tag and value. */
  add(metric: string, amount: number): void {
    let sum = this.sums.get(metric);
    if (!sum) this.sums.set(metric, (sum = { total: 0, updates: 0 }));
    sum.total += amount;
    sum.updates++;
  }

  collect(): UserMetric[] {
    const collected = [...this.sums].map(([metric, sum]) => {
      const [kind, name, tags] = JSON.parse(metric) as [UserMetric['kind'], string, [string, string][]];
      return { kind, name, tags: Object.fromEntries(tags), ...sum };
    });
    this.sums.clear();
    return collected;
  }
}
