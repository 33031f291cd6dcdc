using Uzvol.Engine.Streams;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Rig;

/// <summary>Sending and receiving, with the least that a server does around them.</summary>
internal static class SimulatedStreams
{
    public static SendPart Part(this SimulatedPool pool, string snapshot, string? since = null) =>
        SendPart.Of(pool.Pool.Datasets(), pool.Dataset(snapshot), since is null ? null : pool.Dataset(since));

    public static SendPart With(this SendPart part, SendOptions options) =>
        part with { Description = part.Description with { Options = options } };

    public static SendPart From(this SendPart part, long offsetBytes) =>
        part with { Description = part.Description with { ResumeOffsetBytes = offsetBytes } };

    public static byte[] Send(this SimulatedPool pool, string snapshot, string? since = null) =>
        pool.Send(pool.Part(snapshot, since));

    public static byte[] Send(this SimulatedPool pool, params SendPart[] parts)
    {
        var port = new SimulatedPort(pool.Machine.Scheduler);
        pool.Machine.Await(pool.Pool.Streams.SendAsync([], parts, port));
        return port.Written;
    }

    /// <summary>Receives into a volume just below the root, and keeps the snapshots' names.</summary>
    public static void Receive(
        this SimulatedPool pool, string name, byte[] stream, bool isResumable = false, bool isForced = false)
    {
        using IncomingStream incoming = pool.Pool.Streams.Receive(new SimulatedPort(pool.Machine.Scheduler, stream));
        while (pool.Machine.Await(incoming.NextAsync()) is { } part)
        {
            DatasetId partial = pool.Begin(name, part, isResumable);
            try
            {
                pool.Machine.Await(incoming.ReceiveAsync(partial));
                pool.Edit(draft => draft.Reception.Finish(partial, part, isForced));
            }
            catch (PoolException) when (!isResumable)
            {
                pool.Edit(draft => draft.Reception.Abort(partial));
                throw;
            }
        }
    }

    /// <summary>Returns the partial that a part goes to.</summary>
    public static DatasetId Begin(this SimulatedPool pool, string name, StreamPart part, bool isResumable)
    {
        DatasetTree tree = pool.Pool.Datasets();
        DatasetInfo? target = tree.Find($"{pool.Pool.Name}/{name}");
        DatasetId? since = tree.LastOrDefault(d => d.Kind == DatasetKind.Snapshot && d.Guid == part.FromGuid
            && (target is null || d.Parent == target.Id))?.Id;
        var receipt = Receipt.For(part, part.Name.Split('@')[^1], isResumable);
        if (target is null)
            pool.Edit(draft => draft.Reception.BeginNew(DatasetId.Root, name, since, part, receipt));
        else if (part.ResumeOffsetBytes is null || target.Partial is null)
            pool.Edit(draft => draft.Reception.Begin(target.Id, since, part, receipt));
        return pool.Dataset(name).Partial!.Id;
    }

    public static byte[] Contents(this SimulatedPool pool, string name) =>
        pool.Volume(name).Read(offset: 0, (int)pool.Dataset(name).Shape!.SizeBytes);
}
