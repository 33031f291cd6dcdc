using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>
/// How a part fits into the pool as it is now. It is worked out before the part's data is read, and again afterwards.
/// Its steps throw if the part does not fit.
/// </summary>
internal sealed class Landing(DatasetTree tree, StreamPart part, string snapshot, bool isForced)
{
    private const string Mismatch = "match incremental source";

    private readonly string _head = Names.HeadOf(snapshot);

    public DatasetInfo? Target => tree.Find(_head);

    /// <summary>The snapshot that the part is a change to: the target's own, or its origin.</summary>
    public DatasetInfo? Base { get; private set; }

    /// <summary>The target's snapshots that are newer than the base.</summary>
    public List<DatasetInfo> Doomed { get; private set; } = [];

    /// <summary>Whether the target has the snapshot already, under any name.</summary>
    public bool IsPresent => Own(part.Guid) is not null;

    private IEnumerable<DatasetInfo> Snapshots => Target is { } target ? tree.SnapshotsOf(target.Id) : [];

    /// <summary>For a part of which nothing has come before.</summary>
    /// <param name="origin">The snapshot that the user has named for a new dataset to be a clone of.</param>
    public void Start(string? origin)
    {
        if (Target is { Partial: not null })
            throw Refusal($"destination {_head} contains partially-complete state from \"zfs receive -s\".", WayOut);

        if (Target is not null)
            FitOnto(Target);
        else if (origin is not null || part.IsClone)
            Base = origin is null ? NearestOrigin() : NamedOrigin(origin);
        else if (part.FromGuid != 0)
            throw Refusal($"destination '{_head}' does not exist");

        if (Base is not null && (Base.Shape is null) != (part.Shape is null))
            throw Refusal($"'{Base.Name}' is not a snapshot of a {(part.Shape is null ? "filesystem" : "volume")}");
    }

    /// <summary>For a part that has its partial.</summary>
    public void GoOn()
    {
        if (Target is not { Partial: { } partial } target)
            throw Refusal($"destination '{_head}' has no partially received snapshot to resume");

        if (!partial.Receipt.Point.IsResumedBy(part))
            throw Refusal($"the stream does not go on from what {_head} has received", WayOut);

        if (!target.IsIncomplete)
            FitOnto(target);
    }

    private string WayOut => $"resume it with its receive_resume_token, or give it up with 'uzvol receive -A {_head}'";

    private static RefusalException Refusal(string reason, params IEnumerable<string> details) =>
        new(reason) { Details = [.. details] };

    private DatasetInfo? Own(ulong guid) => Snapshots.LastOrDefault(own => own.Guid == guid);

    private void FitOnto(DatasetInfo target)
    {
        Base = part.FromGuid == 0 ? null : Own(part.FromGuid);
        if (Base is not null)
            FitAfter(target, Base);
        else if (part.FromGuid == 0)
            FitOver(target);
        else if (part.IsClone)
            throw Refusal($"destination '{_head}' exists", "must destroy it to receive a clone in its place");
        else
            throw Refusal($"most recent snapshot of {_head} does not", Mismatch);
    }

    private void FitAfter(DatasetInfo target, DatasetInfo since)
    {
        if (tree.Find(snapshot) is not null)
            throw new CommandException($"cannot restore to {snapshot}: destination already exists");

        Doomed = [.. Snapshots.Where(own => own.CreateTxg > since.CreateTxg)];
        if (!isForced && Doomed.Count > 0)
        {
            throw Refusal(
                $"most recent snapshot of {_head} does not",
                [Mismatch, "use '-F' to destroy the following snapshots:", .. Doomed.Select(newer => newer.Name)]);
        }

        if (!isForced && tree.HasChangedSince(target.Id, since.Id))
            throw Refusal($"destination {_head} has been modified", "since most recent snapshot");

        if (Doomed.Find(newer => newer.Holds.Count > 0) is { } held)
            throw Refusal($"dataset is busy; '{held.Name}' is in the way, and is being held");

        if (Doomed.Find(newer => tree.ClonesOf(newer.Id).Any()) is { } origin)
            throw Refusal($"'{origin.Name}' is in the way, and has dependent clones");
    }

    private void FitOver(DatasetInfo target)
    {
        if (!isForced)
            throw Refusal($"destination '{_head}' exists", "must specify -F to overwrite it");

        if (Snapshots.FirstOrDefault() is { } example)
            throw Refusal($"destination has snapshots (eg. {example.Name})", "must destroy them to overwrite it");

        if (target.Origin is not null)
            throw Refusal($"destination '{_head}' is a clone", "must destroy it to overwrite it");

        if (part.Shape is null && target.Shape is not null)
            throw Refusal($"destination '{_head}' is a volume", "must destroy it to receive a filesystem in its place");

        if (part.Shape is not null && target.Parent is null)
            throw Refusal($"destination '{_head}' is the root dataset", "cannot overwrite with a volume");

        if (part.Shape is not null && tree.ChildrenOf(target.Id).FirstOrDefault() is { } child)
            throw Refusal($"destination has children (eg. {child.Name})", "cannot overwrite with a volume");
    }

    // A pool may have several copies of a snapshot, and a clone belongs with the one in its own replica.
    private DatasetInfo NearestOrigin() =>
        tree.Where(other => other.Kind == DatasetKind.Snapshot && other.Guid == part.FromGuid)
            .MaxBy(other => other.Name.Split('/').AsSpan().CommonPrefixLength(_head.Split('/')))
        ?? throw Refusal($"local origin for clone {snapshot} does not exist");

    private DatasetInfo NamedOrigin(string name) => tree.Find(name) switch
    {
        not { Kind: DatasetKind.Snapshot } => throw Refusal($"origin '{name}' is not a snapshot in this pool"),
        _ when part.FromGuid == 0 => throw Refusal("a full stream cannot make a clone; send it with -i ORIGIN"),
        var origin => origin.Guid == part.FromGuid ? origin : throw Refusal($"origin '{name}' does not", Mismatch),
    };
}
