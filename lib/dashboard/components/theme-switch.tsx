import type { VNode } from 'preact'
import { useState } from 'preact/hooks'

const STORAGE_KEY = 'millrace.theme'
const THEMES = { auto: 'Auto', light: 'Light', dark: 'Dark' }

/** Storage throws where a browser blocks it. The choice then lasts as long as the page. */
function withStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return use(localStorage)
  } catch {
    return undefined
  }
}

export const storedTheme = (): string => withStorage((storage) => storage.getItem(STORAGE_KEY)) ?? 'auto'

export function applyTheme(theme: string): void {
  document.documentElement.dataset.theme = theme
}

export function ThemeSwitch(): VNode {
  const [theme, setTheme] = useState(storedTheme)
  const choose = (chosen: string): void => {
    withStorage((storage) => storage.setItem(STORAGE_KEY, chosen))
    applyTheme(chosen)
    setTheme(chosen)
  }
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => choose(event.currentTarget.value)}>
      {Object.entries(THEMES).map(([value, name]) => (
        <option key={value} value={value}>
          {name}
        </option>
      ))}
    </select>
  )
}
