/**
 * When the control that has the focus goes away, as with its row or its page, a browser starts the keyboard again from the top.
 * This gives the focus to `fallback` instead. Returns the function that ends it.
 */
export function keepFocusIn(fallback: HTMLElement): () => void {
  let last: Element | undefined;
  const remember = ({ target }: FocusEvent): void => {
    // The grid takes cells away as it scrolls, and minds its own focus.
    last = (target as Element).closest('.grid') ?? (target as Element);
  };
  const observer = new MutationObserver(() => {
    if (document.activeElement === document.body && last?.isConnected === false)
      fallback.focus({ preventScroll: true });
  });
  addEventListener('focusin', remember);
  observer.observe(document.body, { childList: true, subtree: true });
  return () => {
    removeEventListener('focusin', remember);
    observer.disconnect();
  };
}
