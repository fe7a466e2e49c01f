import { useSyncExternalStore } from 'react';

export type Theme = 'light' | 'dark';

const KEY = 'perigee.theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const listeners = new Set<() => void>();

const systemTheme = (): Theme => (systemIsDark.matches ? 'dark' : 'light');
const currentTheme = (): Theme => (localStorage.getItem(KEY) as Theme | null) ?? systemTheme();

function apply(): void {
  document.documentElement.dataset.theme = currentTheme();
  for (const listener of listeners) listener();
}

export function followTheme(): void {
  apply();
  systemIsDark.addEventListener('change', apply);
}

/** Choosing the system's theme means following the system again. */
export function chooseTheme(theme: Theme): void {
  if (theme === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, theme);
  apply();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function useTheme(): Theme {
  return useSyncExternalStore(subscribe, currentTheme);
}

/** What the content security policy asks of a style that a library adds. */
export const STYLE_NONCE: string = document.querySelector<HTMLMetaElement>('[name=style-nonce]')!.nonce!;
