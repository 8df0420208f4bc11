import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { formatCount } from '../model/format.js'

const ROWS_AT_ONCE = 200

export interface Column<Row> {
  name: string
  /** `number` is aligned right. `main` takes the room that is left, and may wrap. */
  kind?: 'number' | 'main'
  cell(row: Row): ComponentChildren
}

interface TableProps<Row> {
  columns: Column<Row>[]
  rows: Row[]
  keyOf(row: Row): string | number
}

/** In a narrow window each row becomes a block, whose cells are labelled from `data-label`. */
export function Table<Row>({ columns, rows, keyOf }: TableProps<Row>): VNode {
  const [limit, setLimit] = useState(ROWS_AT_ONCE)
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {columns.map(({ name, kind }) => (
              <th key={name} scope="col" class={kind}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, limit).map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ name, kind, cell }) => (
                <td key={name} class={kind} data-label={name}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > limit && (
        <footer>
          <button type="button" onClick={() => setLimit(limit + ROWS_AT_ONCE)}>
            Show more of {formatCount(rows.length)}
          </button>
        </footer>
      )}
    </div>
  )
}
