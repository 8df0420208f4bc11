export type Labels = Record<string, string | number>

/** Longer names are cut. Every series also has an id among its labels, so none can become another's twin. */
const LABEL_CHARS = 256

const escaped = (value: string | number): string =>
  [...String(value)]
    .slice(0, LABEL_CHARS)
    .join('')
    .replace(/[\\"]/g, '\\$&')
    .replace(/\r\n?|\n/g, '\\n')

/** Prometheus's text format, version 0.0.4. It wants each family's samples together, so they are gathered first. */
export class Exposition {
  samples = 0
  private readonly families = new Map<string, string[]>()

  /** A name that ends in `_total` is a counter. A sample with no value is left out. */
  add(shortName: string, help: string, labels: Labels, value: number | undefined): void {
    if (value === undefined || !Number.isFinite(value)) return
    const name = `millrace_${shortName}`
    const type = name.endsWith('_total') ? 'counter' : 'gauge'
    const lines = this.families.get(name) ?? [`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`]
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`)
    lines.push(`${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}`)
    this.families.set(name, lines)
    this.samples++
  }

  toString(): string {
    return `${[...this.families.values()].flat().join('\n')}\n`
  }
}
