/** Who is logged in. It is kept in `localStorage`, so that the page starts without the server. */
export interface Person {
  id: string
  name: string
  team: string
}

export interface Login {
  user: Person
  token: string
}

const KEY = 'tracker-login'

async function ask<Answer>(path: string, init?: RequestInit): Promise<Answer> {
  const response = await fetch(path, init)
  if (!response.ok) throw new Error(`The server answered ${response.status}.`)
  return response.json()
}

export const listAccounts = (): Promise<Person[]> => ask('/accounts')

export const savedLogin = (): Login | null => JSON.parse(localStorage.getItem(KEY) ?? 'null')

export async function logIn({ id }: Person): Promise<void> {
  const login = await ask<Login>(`/login?user=${encodeURIComponent(id)}`, { method: 'POST' })
  localStorage.setItem(KEY, JSON.stringify(login))
  location.reload()
}

export function forgetLogin(): void {
  const headers = { authorization: `Bearer ${savedLogin()?.token}` }
  localStorage.removeItem(KEY)
  // Offline, the server cannot be told, but this browser has forgotten the token.
  fetch('/logout', { method: 'POST', headers, keepalive: true }).catch(() => {})
}

export function followOtherTabs(): void {
  addEventListener('storage', ({ key }) => key === KEY && location.reload())
}
