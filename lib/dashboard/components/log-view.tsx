import type { VNode } from 'preact'
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { useTail } from '../api/use-tail.js'
import { formatClock, formatCount, shortContainerId } from '../model/format.js'
import { appendEntries, filterLines, LINES_KEPT, type Line } from '../model/log-lines.js'
import { applicationPath, type Query } from '../model/routes.js'
import { Card } from './card.js'
import { replaceQuery } from './navigation.js'
import { Empty, Loaded } from './states.js'

const STREAMS = ['print', 'stdout', 'stderr', 'info', 'warning']
const NEAR_END_PX = 24

function Lines({
  lines,
  follows,
  setFollows,
}: {
  lines: Line[]
  follows: boolean
  setFollows(on: boolean): void
}): VNode {
  const box = useRef<HTMLDivElement>(null)
  const lastTop = useRef(0)
  useLayoutEffect(() => {
    if (follows) box.current?.scrollTo(0, box.current.scrollHeight)
  }, [lines, follows])
  const onScroll = (event: Event): void => {
    const { scrollHeight, scrollTop, clientHeight } = event.currentTarget as HTMLElement
    if (scrollHeight - scrollTop - clientHeight > NEAR_END_PX && scrollTop < lastTop.current) setFollows(false)
    lastTop.current = scrollTop
  }
  const rows = useMemo(
    () =>
      lines.map(({ number, timeMs, containerId, stream, text }) => (
        <div key={number} class={stream}>
          <span class="origin" title={`${containerId}, ${stream}`}>
            {formatClock(timeMs)} <span>{shortContainerId(containerId)}</span>
          </span>
          <span class="text">{text}</span>
        </div>
      )),
    [lines],
  )
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a region that scrolls must take the keyboard's focus
    <div ref={box} class="log" role="log" aria-live="off" aria-label="Log lines" tabIndex={0} onScroll={onScroll}>
      {rows}
    </div>
  )
}

interface LogViewProps {
  applicationId: string
  jobId?: string
  live: boolean
  query: Query
}

export function LogView({ applicationId, jobId, live, query: { find = '', stream = '' } }: LogViewProps): VNode {
  const log = useTail(`${applicationPath(applicationId)}/logs`, { jobId }, live, appendEntries)
  const [follows, setFollows] = useState(true)
  const all = log.data?.entries
  const lines = useMemo(() => filterLines(all ?? [], find, stream), [all, find, stream])
  const controls = (
    <>
      <input
        type="search"
        aria-label="Filter lines"
        placeholder="Filter lines"
        value={find}
        onInput={(event) => replaceQuery({ find: event.currentTarget.value })}
      />
      <select
        aria-label="Stream"
        value={stream}
        onChange={(event) => replaceQuery({ stream: event.currentTarget.value })}
      >
        <option value="">All streams</option>
        {STREAMS.map((name) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <label class="check">
        <input type="checkbox" checked={follows} onChange={(event) => setFollows(event.currentTarget.checked)} />
        Follow
      </label>
    </>
  )
  return (
    <Card title="Logs" aside={controls}>
      <Loaded resource={log} what="the log">
        {({ entries, more }) => (
          <>
            {lines.length > 0 && <Lines lines={lines} follows={follows} setFollows={setFollows} />}
            {lines.length === 0 && entries.length > 0 && <Empty title="No line matches" />}
            {entries.length === 0 && !more && (
              <Empty title={live ? 'Nothing has been logged yet' : 'Nothing was logged'}>
                Printed records, console output and warnings appear here.
              </Empty>
            )}
            {more && <footer>Reading on…</footer>}
            {(entries[0]?.number ?? 1) > 1 && (
              <footer>
                These are the last {formatCount(LINES_KEPT)} lines. <code>millrace logs {applicationId}</code> prints
                all.
              </footer>
            )}
          </>
        )}
      </Loaded>
    </Card>
  )
}
