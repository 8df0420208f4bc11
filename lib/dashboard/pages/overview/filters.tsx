import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { replaceQuery } from '../../components/navigation.js'
import type { Query } from '../../model/routes.js'

const TYPING_PAUSE_MS = 250

const STATES = {
  'SUBMITTED,ACCEPTED': 'Waiting',
  RUNNING: 'Running',
  FINISHED: 'Finished',
  FAILED: 'Failed',
  KILLED: 'Killed',
}
const KINDS = { 'per-job': 'Per job', session: 'Session', driver: 'Driver', command: 'Command' }

function Search({ text }: { text: string }): VNode {
  const [typed, setTyped] = useState(text)
  useEffect(() => setTyped(text), [text])
  useEffect(() => {
    if (typed === text) return
    const timer = setTimeout(() => replaceQuery({ q: typed, after: undefined }), TYPING_PAUSE_MS)
    return () => clearTimeout(timer)
  }, [typed])
  return (
    <input
      type="search"
      aria-label="Search"
      placeholder="Search name, id, user or tag"
      value={typed}
      onInput={(event) => setTyped(event.currentTarget.value)}
    />
  )
}

function Filter({ name, query, choices }: { name: string; query: Query; choices: Record<string, string> }): VNode {
  const parameter = name.toLowerCase()
  const chosen = query[parameter] ?? ''
  // A link may name a value that the list lacks, and it filters all the same.
  const options = {
    '': `Any ${parameter}`,
    ...choices,
    ...(chosen && !Object.hasOwn(choices, chosen) && { [chosen]: chosen }),
  }
  return (
    <select
      aria-label={name}
      value={chosen}
      onChange={(event) => replaceQuery({ [parameter]: event.currentTarget.value, after: undefined })}
    >
      {Object.entries(options).map(([value, label]) => (
        <option key={value} value={value}>
          {label}
        </option>
      ))}
    </select>
  )
}

export function Filters({ query, queues }: { query: Query; queues: string[] }): VNode {
  return (
    <>
      <Search text={query.q ?? ''} />
      <Filter name="State" query={query} choices={STATES} />
      <Filter name="Kind" query={query} choices={KINDS} />
      <Filter name="Queue" query={query} choices={Object.fromEntries(queues.map((name) => [name, name]))} />
    </>
  )
}
