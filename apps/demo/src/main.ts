// Stages the demo. The apps to copy are in consumer/, provider/ and prices/.
import { type Arguments, readArguments } from './show/arguments';
import { Fleet } from './show/fleet';
import { Screen } from './show/screen';
import { Story } from './show/story';

async function run({ registry, serve, port }: Arguments, stop: AbortSignal): Promise<boolean> {
  const fleet = new Fleet();
  const screen = new Screen();
  const story = new Story(fleet, screen, stop);
  try {
    screen.say(`Starting ${registry ? `${registry}, ` : ''}five providers and a consumer...`);
    await fleet.start(registry, port, stop);
    await story.begin();
    if (serve) screen.say(`Watch:   http://${fleet.consumer}/dashboard (Ctrl-C to stop)`, 'bold');
    do await story.showFaults();
    while (serve);
  } catch (error) {
    if (!stop.aborted) throw error;
  } finally {
    await story.end();
    await fleet.stop();
  }
  return story.succeeded;
}

async function main(): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort());
  // The reader of a pipe has gone, as in `npm start | head`.
  process.stdout.on('error', () => stop.abort());
  process.exitCode = (await run(readArguments(), stop.signal)) ? 0 : 1;
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
