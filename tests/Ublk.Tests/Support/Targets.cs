using System.Collections.Concurrent;

namespace Uzvol.Ublk.Tests.Support;

internal sealed class Target(Action<UblkRequest> start) : IUblkTarget
{
    /// <summary>Reads as zeros, and forgets what is written.</summary>
    public static Target Null { get; } = new(request =>
    {
        request.Data.Clear();
        request.Complete();
    });

    public static Target InMemory(byte[] disk) => new(request =>
    {
        Span<byte> range = disk.AsSpan((int)request.OffsetBytes, (int)request.LengthBytes);
        if (request.Operation == UblkOperation.Read)
            range.CopyTo(request.Data);
        else if (request.Operation == UblkOperation.Write)
            request.Data.CopyTo(range);
        else
            range.Clear();
        request.Complete();
    });

    /// <summary>Leaves the rest to <see cref="Null"/>, so that a host's udev can probe the disk.</summary>
    public static Target ForWrites(Action<UblkRequest> start) =>
        new(request => (request.Operation == UblkOperation.Write ? start : Null.Start)(request));

    public void Start(UblkRequest request) => start(request);
}

/// <summary>Answers no write until it is told to.</summary>
internal sealed class HoldingTarget : IUblkTarget
{
    public ConcurrentQueue<UblkRequest> Held { get; } = new();

    public void Start(UblkRequest request)
    {
        if (request.Operation == UblkOperation.Write)
            Held.Enqueue(request);
        else
            Target.Null.Start(request);
    }

    public void AnswerAll()
    {
        while (Held.TryDequeue(out UblkRequest? request))
            request.Complete();
    }
}
