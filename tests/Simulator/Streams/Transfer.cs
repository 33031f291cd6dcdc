using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Transactions;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Streams;

/// <summary>One snapshot on its way to a volume, with the least that a server does around the engine.</summary>
/// <param name="Part">What is sent.</param>
/// <param name="Target">The last part of the volume's name. It need not exist.</param>
/// <param name="Base">The target's snapshot that the part is a change to, or the origin of a new one.</param>
/// <param name="Receipt">For the part.</param>
/// <param name="IsForced">Whether the target's own changes may be given up.</param>
internal sealed record Transfer(SendPart Part, string Target, DatasetId? Base, Receipt Receipt, bool IsForced)
{
    /// <summary>Whether all of the data has been written, and only the last edit is left.</summary>
    public bool IsFinishing { get; private set; }

    public bool IsResumed => Part.Description.ResumeOffsetBytes is not null;

    /// <summary>Any that the pool's datasets allow: full or incremental, to a new volume, a clone or a copy.</summary>
    public static Transfer? Draw(History history, Random random)
    {
        DatasetTree tree = history.Tree;
        DatasetInfo[] snapshots = history.Snapshots;
        if (snapshots.Length == 0)
            return null;
        (DatasetInfo Snapshot, DatasetInfo? Since, DatasetInfo? Base, DatasetInfo? Target)[] increments =
        [
            .. from snapshot in snapshots
               from since in tree
               where since.Parent is not null && tree.Precedes(since, snapshot)
               from below in snapshots
               where below.Guid == since.Guid
               let target = tree[below.Parent!.Value]
               let isNewest = target.Partial is null && tree.SnapshotsOf(target.Id).Last() == below
               select (snapshot, since, below, isNewest ? target : null),
        ];
        if (increments.Any(way => way.Target is not null) && !random.OneIn(4))
            increments = [.. increments.Where(way => way.Target is not null)];
        DatasetInfo? bare = history.Volumes.FirstOrDefault(volume =>
            volume is { Origin: null, Partial: null } && !tree.SnapshotsOf(volume.Id).Any());
        var chosen = increments.Length == 0 || random.OneIn(4)
            ? (random.OneOf<DatasetInfo>(snapshots), null, null, random.OneOf(bare, null))
            : increments[random.Next(increments.Length)];

        var part = SendPart.Of(tree, chosen.Snapshot, chosen.Since);
        part = part with
        {
            Description = part.Description with { Options = random.OneOf(SendOptions.None, SendOptions.Compressed) },
        };
        var receipt = Receipt.For(part.Description, history.NewName(), isResumable: !random.OneIn(3));
        string name = chosen.Target is null ? history.NewName() : LastPartOf(chosen.Target);
        return new(part, name, chosen.Base?.Id, receipt, IsForced: !random.OneIn(4));
    }

    /// <summary>The rest of one, by its token, from any dataset that has what it takes. Null if none has.</summary>
    public static Transfer? Resume(History history, Random random, DatasetInfo target)
    {
        DatasetTree tree = history.Tree;
        var point = ResumePoint.FromToken(target.Partial!.Receipt.Point.ToToken());
        SendPart[] parts =
        [
            .. from snapshot in history.Snapshots
               where snapshot.Guid == point.Guid
               from since in point.FromGuid == 0
                   ? [null]
                   : tree.Where(d => d.Guid == point.FromGuid && tree.Precedes(d, snapshot)).ToArray<DatasetInfo?>()
               select SendPart.Of(tree, snapshot, since),
        ];
        if (parts.Length == 0)
            return null;
        SendPart part = random.OneOf<SendPart>(parts);
        StreamPart rest = part.Description with { Options = point.Options, ResumeOffsetBytes = point.OffsetBytes };
        return new(
            part with { Description = rest },
            LastPartOf(target),
            target.Partial.Base,
            target.Partial.Receipt,
            IsForced: !random.OneIn(4));
    }

    public DatasetInfo? TargetIn(DatasetTree tree) => tree.Find($"{tree[0].Name}/{Target}");

    public Task ReceiveAsync(Machine machine, Pool pool, IStreamPort port) =>
        new Strand(machine.Scheduler).RunAsync(async () =>
        {
            using IncomingStream incoming = pool.Streams.Receive(port);
            StreamPart part = (await incoming.NextAsync())!;
            if (TargetIn(pool.Datasets()) is not { } target)
                await pool.EditAsync(draft => draft.Reception.BeginNew(DatasetId.Root, Target, Base, part, Receipt));
            else if (!IsResumed)
                await pool.EditAsync(draft => draft.Reception.Begin(target.Id, Base, part, Receipt));
            DatasetId partial = TargetIn(pool.Datasets())!.Partial!.Id;
            try
            {
                await incoming.ReceiveAsync(partial);
                IsFinishing = true;
                await pool.EditAsync(draft => draft.Reception.Finish(partial, part, IsForced));
            }
            catch (PoolException) when (!Receipt.IsResumable)
            {
                await pool.EditAsync(draft => draft.Reception.Abort(partial));
                throw;
            }
            Verdict.Require(await incoming.NextAsync() is null, "a stream ends after its last part");
        });

    private static string LastPartOf(DatasetInfo volume) => volume.Name.Split('/')[^1];
}
