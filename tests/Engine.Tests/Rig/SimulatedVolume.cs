using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Rig;

/// <summary>Requests that return when they have been answered. Those that return no status must succeed.</summary>
internal sealed class SimulatedVolume(Machine machine, Volume volume)
{
    public DatasetId Id => volume.Id;

    public byte[] Read(long offset, int length)
    {
        byte[] data = new byte[length];
        Assert.Equal(IoStatus.Ok, Finish(Begin(VolumeOperation.Read, offset, length, data)));
        return data;
    }

    public void Write(long offset, byte[] data, bool forceUnitAccess = false) => Assert.Equal(
        IoStatus.Ok, Finish(Begin(VolumeOperation.Write, offset, data.Length, data, forceUnitAccess)));

    public void Discard(long offset, long length) =>
        Assert.Equal(IoStatus.Ok, Try(VolumeOperation.Discard, offset, length));

    public void Flush() => Assert.Equal(IoStatus.Ok, Try(VolumeOperation.Flush));

    public IoStatus Try(VolumeOperation operation, long offset = 0, long length = 0) =>
        Finish(Begin(operation, offset, length));

    /// <summary>Writes from the start until the pool refuses. Returns how far it got.</summary>
    public long FillUntilRefused()
    {
        for (long offset = 0; ; offset += Size.Page)
        {
            IoStatus status = Try(VolumeOperation.Write, offset, Size.Page);
            if (status == IoStatus.NoSpace)
                return offset;
            Assert.Equal(IoStatus.Ok, status);
        }
    }

    public Task<IoStatus> Begin(
        VolumeOperation operation, long offset, long length, byte[]? data = null, bool force = false, int loop = 0)
    {
        var answer = new TaskCompletionSource<IoStatus>();
        var request = new ClientRequest(machine, operation, offset, length, force);
        if (operation == VolumeOperation.Write)
            data?.CopyTo(request.Buffer.Span);
        request.Submit(volume, machine.Loops[loop], status =>
        {
            if (operation == VolumeOperation.Read && data is not null)
                request.Buffer.Span.CopyTo(data);
            answer.SetResult(status);
        });
        return answer.Task;
    }

    public IoStatus Finish(Task<IoStatus> request) => machine.Await(request);
}

internal static class Size
{
    public const int Page = 4096;

    public static int KiB(int count) => count << 10;

    public static int MiB(int count) => checked(count * 1024 * 1024);

    public static long TiB(long count) => count << 40;
}

internal static class Pattern
{
    public static byte[] Zeros(int length) => new byte[length];

    public static byte[] Of(byte value, int length) => [.. Enumerable.Repeat(value, length)];

    public static byte[] Noise(int seed, int length)
    {
        byte[] bytes = new byte[length];
        new Random(seed).NextBytes(bytes);
        return bytes;
    }
}
