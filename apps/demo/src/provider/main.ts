import { NestFactory } from '@nestjs/core';
import { misbehaviour } from './misbehaviour';
import { UsersModule } from './users.module';

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(UsersModule);
  app.use(misbehaviour());
  // On SIGTERM it then leaves the registry, and serves until its callers have noticed.
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 8081, '127.0.0.1');
}

void bootstrap();
