using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Ublk.Queues;

namespace Uzvol.Ublk.Tests;

public sealed class BufferPoolTests : IDisposable
{
    private const int MiB = 1 << 20;

    private readonly EventLoop _loop = new(0, "test", new RecordingLog());
    private readonly BufferPool _pool;

    public BufferPoolTests() => _pool = new BufferPool(_loop);

    public void Dispose()
    {
        _pool.Dispose();
        _loop.Dispose();
    }

    [Fact]
    public void BuffersInUseAreAlignedAndKeepTheirBytesThroughTrims() => _loop.Invoke(() =>
    {
        var random = new Random(1);
        var held = new List<(NativeBuffer Buffer, byte Value)>();
        for (int step = 0; step < 2000; step++)
        {
            NativeBuffer taken = _pool.Take(512 * random.Next(1, 200));
            Assert.Equal(0, taken.Address % Environment.SystemPageSize);
            taken.Span.Fill((byte)step);
            held.Insert(random.Next(held.Count + 1), (taken, (byte)step));
            for (int keep = step == 1999 ? 0 : random.Next(5, 40); held.Count > keep; held.RemoveAt(0))
            {
                Assert.False(held[0].Buffer.Span.ContainsAnyExcept(held[0].Value));
                _pool.Return(held[0].Buffer);
            }
            if (step % 50 == 0)
                _pool.Run();
        }
    });

    [Fact]
    public void BurstsOfDifferentSizesDoNotAddUp() => _loop.Invoke(() =>
    {
        for (int bytes = MiB; bytes >= 32 << 10; bytes /= 2)
        {
            Enumerable.Range(0, 32 * MiB / bytes).Select(_ => _pool.Take(bytes)).ToList().ForEach(_pool.Return);
            Assert.InRange(_pool.MappedBytes, 32 * MiB, (32 * MiB) + BufferPool.IdleBytesMax);
        }
    });

    [Fact]
    public void TrimKeepsOnlyWhatWasUsedSinceTheLast() => _loop.Invoke(() =>
    {
        Enumerable.Range(0, 4).Select(_ => _pool.Take(MiB)).ToList().ForEach(_pool.Return);
        _pool.Run();
        _pool.Return(_pool.Take(MiB));

        _pool.Run();
        Assert.Equal(MiB, _pool.MappedBytes);
        _pool.Run();
        Assert.Equal(0, _pool.MappedBytes);
    });
}
