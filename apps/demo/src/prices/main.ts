// A provider that speaks Nest's TCP transport.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Transport } from '@nestjs/microservices';
import { LoadBalancerModule } from 'nestjs-ribbon';
import { registryFromEnv } from '../registry';

@Controller()
class PricesController {
  @MessagePattern('price')
  price(orderId: string): number {
    return 100 * orderId.length;
  }
}

const registry = registryFromEnv();
const register = { service: 'prices', metadata: { track: process.env.TRACK ?? 'stable' } };

@Module({
  imports: registry ? [LoadBalancerModule.forRoot({ registry, register })] : [],
  controllers: [PricesController],
})
class PricesModule {}

async function bootstrap(): Promise<void> {
  const app = await NestFactory.createMicroservice(PricesModule, {
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: Number(process.env.PORT ?? 8091) },
  });
  app.enableShutdownHooks();
  await app.listen();
}

void bootstrap();
