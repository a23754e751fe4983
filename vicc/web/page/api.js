// Asks the daemon, once or again and again.

/** No daemon has answered, or not the one that this page belongs to. */
export class Gone extends Error {}

export async function call(operation, args = {}, seconds = 130) {
  let response, answer;
  try {
    const signal = AbortSignal.timeout(seconds * 1000);
    response = await fetch(`api/${operation}`, { method: "POST", body: JSON.stringify(args), signal });
    answer = await response.json();
  } catch (error) {
    throw new Gone(error.name === "TimeoutError" ? "The daemon does not answer." : "The daemon is gone.");
  }
  if (response.status === 503) throw new Gone("The daemon is gone.");
  if (response.status === 403) {
    throw new Gone("The daemon is gone, and another has its port. Open the address that it has printed.");
  }
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Runs `step` for ever, but not in a hidden tab. The function it returns cuts a pause short. */
export function repeat(step, pause) {
  let hurry = () => {};
  document.addEventListener("visibilitychange", () => hurry());
  (async () => {
    for (;;) {
      const hurried = new Promise((resolve) => (hurry = resolve));
      let rest = 1000;
      try {
        if (!document.hidden) {
          await step();
          rest = pause;
        }
      } catch (error) {
        if (!(error instanceof Gone)) console.error(error);
      }
      await Promise.race([hurried, new Promise((resolve) => setTimeout(resolve, rest))]);
    }
  })();
  return () => hurry();
}
