import type { ComponentChildren, VNode } from 'preact'

export interface Stat {
  name: string
  value: ComponentChildren
  note?: ComponentChildren
}

export function Stats({ stats }: { stats: Stat[] }): VNode {
  return (
    <dl class="stats">
      {stats.map(({ name, value, note }) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd class="value">{value}</dd>
          {note && <dd class="note">{note}</dd>}
        </div>
      ))}
    </dl>
  )
}
