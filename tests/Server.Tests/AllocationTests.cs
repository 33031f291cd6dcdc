using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Exports;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Tests;

/// <summary>The request path and the engine, on real event loops and a real file.</summary>
public sealed class AllocationTests
{
    private const int VolumeBytes = 32 << 20;
    private const int PageBytes = 4096;
    private const int BlockBytes = 4 * PageBytes;
    private const int RequestBytesMax = 4 * BlockBytes;
    private const int SourceBytes = 1 << 20;
    private const int SourcePages = (SourceBytes - RequestBytesMax) / PageBytes;

    // Only when requests are synchronous do the loops themselves compress with zstd.
    [Theory]
    [InlineData("lz4", 0)]
    [InlineData("zstd", 0)]
    [InlineData("zstd", 1)]
    public void HundredThousandRequestsAllocateNothingOnTheEventLoops(string compression, int isSync)
    {
        using var scratch = new Scratch();
        using var server = new TestServer(scratch, $"zvol_request_sync={isSync}");
        server.CreatePool("tank", scratch.Disk("a"));
        server.Do(new CreateVolume(
            "tank/v", false, [new("volsize", $"{VolumeBytes}"), new("compression", compression)]));
        var (platform, pool) = (server.Host.Platform!, server.Host.Pools.Open[0]);
        var volume = pool.Volumes[0];
        long Answered() => VolumeExport.Operations.Sum(operation => volume.Total(operation).Requests);

        // Deeper than what follows, so that whatever grows to fit the load has grown.
        WarmUp.Locks(volume);
        WarmUp.CodecContexts(volume, threads: platform.Loops.Count + 1);
        Load(platform, volume, depth: 128, requestsEach: 300);
        var (answered, checkpoints, allocated) = (Answered(), pool.Describe().Checkpoints, AllocatedOnLoops(platform));
        Load(platform, volume, depth: 32, requestsEach: 3125);

        Assert.Equal(0, AllocatedOnLoops(platform) - allocated);
        Assert.Equal(100_000, Answered() - answered);
        Assert.All(VolumeExport.Operations, operation => Assert.Equal(0, volume.Total(operation).Errors));
        Assert.True(pool.Describe().Checkpoints > checkpoints, "the load must span a checkpoint");
        server.Do(new SyncPool("tank"));
        var space = pool.Find("tank/v")!.Space;
        Assert.InRange(space.ReferencedBytes, VolumeBytes / 4, space.LogicalReferencedBytes - (64 * BlockBytes));
    }

    private static long AllocatedOnLoops(IPlatform platform) => platform.Loops.Sum(loop =>
    {
        long bytes = 0;
        using var read = new CountdownEvent(1);
        loop.Post(new ActionItem(() =>
        {
            bytes = GC.GetAllocatedBytesForCurrentThread();
            read.Signal();
        }));
        read.Wait();
        return bytes;
    });

    private static void Load(IPlatform platform, VolumeExport volume, int depth, int requestsEach)
    {
        // Writes have a source of their own, as reads of holes would turn it to zeros. Its first quarter is zeros, its
        // second compresses, and the rest is random.
        var source = platform.Memory.AllocateTable(SourceBytes);
        new Random(1).NextBytes(source.Span);
        source.Span[..(SourceBytes / 4)].Clear();
        source.Span[(SourceBytes / 4)..(SourceBytes / 2)].Fill(1);
        var buffers = platform.Memory.AllocateTable(depth * RequestBytesMax);
        using var running = new CountdownEvent(depth);
        for (var index = 0; index < depth; index++)
        {
            var loop = platform.Loops[index % platform.Loops.Count];
            var buffer = buffers.Slice(index * RequestBytesMax, RequestBytesMax);
            var client = new Client(volume, loop, source, buffer, new Random(index), requestsEach, running);
            loop.Post(new ActionItem(client.Next));
        }

        Assert.True(running.Wait(TimeSpan.FromMinutes(5)), "a request was never answered");
        platform.Memory.FreeTable(buffers);
        platform.Memory.FreeTable(source);
    }

    /// <summary>Sends its next request as soon as the last is answered.</summary>
    private sealed class Client(
        VolumeExport volume,
        IEventLoop loop,
        NativeBuffer source,
        NativeBuffer buffer,
        Random random,
        int count,
        CountdownEvent running)
        : ExportRequest(volume)
    {
        private int _sent;

        public void Next()
        {
            if (_sent++ == count)
            {
                running.Signal();
                return;
            }

            var operation = random.Next(200) switch
            {
                0 => VolumeOperation.Flush,
                < 5 => VolumeOperation.Discard,
                < 10 => VolumeOperation.WriteZeroes,
                < 110 => VolumeOperation.Write,
                _ => VolumeOperation.Read,
            };
            var unit = random.Next(10) switch
            {
                0 => 512,
                1 => BlockBytes,
                _ => PageBytes,
            };
            var length = operation == VolumeOperation.Flush ? 0 : unit * random.Next(1, 5);
            var offset = length == 0 ? 0 : unit * random.Next((VolumeBytes - length) / unit);
            var data = operation switch
            {
                VolumeOperation.Read => buffer.Slice(0, length),
                VolumeOperation.Write => source.Slice(PageBytes * random.Next(SourcePages), length),
                _ => default,
            };
            var forcesUnitAccess = operation == VolumeOperation.Write && random.Next(200) == 0;
            Start(loop, operation, offset, length, data, forcesUnitAccess);
        }

        protected override void Answer(int errno) => Next();
    }
}
