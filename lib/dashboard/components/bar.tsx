import type { VNode } from 'preact'

const percent = (share: number): string => `${100 * Math.min(1, Math.max(0, share || 0))}%`

/** A picture of a figure that stands in words beside it. Shares are from 0 to 1. */
export function Bar({ share, mark, tone = '' }: { share: number; mark?: number; tone?: string }): VNode {
  return (
    <span class={`bar ${tone}`} aria-hidden="true">
      <span class="fill" style={{ width: percent(share) }} />
      {mark !== undefined && mark < 1 && <span class="mark" style={{ left: percent(mark) }} />}
    </span>
  )
}
