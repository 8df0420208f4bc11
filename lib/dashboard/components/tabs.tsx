import type { VNode } from 'preact'
import { hrefWith } from './navigation.js'

interface TabsProps {
  label: string
  /** The query parameter that holds the choice. */
  parameter: string
  /** By their values in the query. */
  choices: Record<string, { name: string; count?: number }>
  chosen: string
  look?: 'tabs' | 'segments'
}

/** The choice that a link names, if there is such a one. */
export function choiceOf<Choice extends string>(
  choices: Record<Choice, unknown>,
  value: string | undefined,
  fallback: NoInfer<Choice>,
): Choice {
  return value !== undefined && Object.hasOwn(choices, value) ? (value as Choice) : fallback
}

/** Plain links, so that each view can be shared, opened in a new tab and gone back to. */
export function Tabs({ label, parameter, choices, chosen, look = 'tabs' }: TabsProps): VNode {
  return (
    <nav class={look} aria-label={label}>
      {Object.entries(choices).map(([value, { name, count = 0 }]) => (
        <a key={value} href={hrefWith({ [parameter]: value })} aria-current={value === chosen ? 'page' : undefined}>
          {name}
          {count > 0 && <span class="count">{count}</span>}
        </a>
      ))}
    </nav>
  )
}
