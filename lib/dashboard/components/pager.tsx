import type { VNode } from 'preact'
import { hrefWith } from './navigation.js'

/** For a list that is newest first. `after` is where this page starts, and `next` where the following one does. */
export function Pager({ after, next }: { after?: string; next?: string }): VNode | null {
  if (!after && !next) return null
  return (
    <footer>
      {after && <a href={hrefWith({ after: undefined })}>Newest</a>}
      {next && <a href={hrefWith({ after: next })}>Older</a>}
    </footer>
  )
}
