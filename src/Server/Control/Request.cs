using System.Text.Json.Serialization;

namespace Uzvol.Server.Control;

/// <summary>
/// One command for the server. Paths are absolute. Names and property values are as the user typed them: the server
/// checks them all.
/// </summary>
[JsonPolymorphic(TypeDiscriminatorPropertyName = "command")]
[JsonDerivedType(typeof(Ping), "ping")]
[JsonDerivedType(typeof(CreatePool), "pool create")]
[JsonDerivedType(typeof(AddVdevs), "pool add")]
[JsonDerivedType(typeof(AttachDisk), "pool attach")]
[JsonDerivedType(typeof(DetachDisk), "pool detach")]
[JsonDerivedType(typeof(ReplaceDisk), "pool replace")]
[JsonDerivedType(typeof(OfflineDisk), "pool offline")]
[JsonDerivedType(typeof(OnlineDisk), "pool online")]
[JsonDerivedType(typeof(AwaitResilver), "pool await resilver")]
[JsonDerivedType(typeof(DestroyPool), "pool destroy")]
[JsonDerivedType(typeof(ExportPool), "pool export")]
[JsonDerivedType(typeof(FindPools), "pool find")]
[JsonDerivedType(typeof(ImportPool), "pool import")]
[JsonDerivedType(typeof(ListPools), "pool list")]
[JsonDerivedType(typeof(SetPoolProperty), "pool set")]
[JsonDerivedType(typeof(ScrubPool), "pool scrub")]
[JsonDerivedType(typeof(TrimPool), "pool trim")]
[JsonDerivedType(typeof(AwaitTrim), "pool await trim")]
[JsonDerivedType(typeof(SyncPool), "pool sync")]
[JsonDerivedType(typeof(ClearPool), "pool clear")]
[JsonDerivedType(typeof(CreateVolume), "create")]
[JsonDerivedType(typeof(CreateFilesystem), "create filesystem")]
[JsonDerivedType(typeof(CloneSnapshot), "clone")]
[JsonDerivedType(typeof(PromoteClone), "promote")]
[JsonDerivedType(typeof(RenameDataset), "rename")]
[JsonDerivedType(typeof(TakeSnapshots), "snapshot")]
[JsonDerivedType(typeof(CreateBookmark), "bookmark")]
[JsonDerivedType(typeof(SendSnapshots), "send")]
[JsonDerivedType(typeof(EstimateSend), "send estimate")]
[JsonDerivedType(typeof(RollBack), "rollback")]
[JsonDerivedType(typeof(HoldSnapshot), "hold")]
[JsonDerivedType(typeof(ReleaseSnapshot), "release")]
[JsonDerivedType(typeof(ListHolds), "holds")]
[JsonDerivedType(typeof(InheritProperty), "inherit")]
[JsonDerivedType(typeof(DestroyDataset), "destroy")]
[JsonDerivedType(typeof(ListDatasets), "list")]
[JsonDerivedType(typeof(SetProperties), "set")]
[JsonDerivedType(typeof(ReceiveSnapshots), "receive")]
[JsonDerivedType(typeof(AbortReceive), "receive abort")]
[JsonDerivedType(typeof(AutoSnapshot), "auto-snapshot")]
[JsonDerivedType(typeof(ListParameters), "param list")]
[JsonDerivedType(typeof(SetParameters), "param set")]
[JsonDerivedType(typeof(StatTaskQueues), "stat taskq")]
[JsonDerivedType(typeof(StatArc), "stat arc")]
[JsonDerivedType(typeof(StatSlabs), "stat slab")]
[JsonDerivedType(typeof(StatLog), "stat log")]
internal abstract record Request;

/// <summary>One that a descriptor follows, for the server to write a stream to or read one from.</summary>
internal abstract record StreamRequest : Request;

/// <summary>Answered at once, even while the server starts.</summary>
internal sealed record Ping : Request;

internal sealed record CreatePool(
    string Name, VdevSpec[] Vdevs, bool Force, Assignment[] RootProperties, Assignment[]? Properties = null) : Request;

internal sealed record DestroyPool(string Name) : Request;

internal sealed record ExportPool(string Name) : Request;

/// <summary>Lists the pools that could be imported from these disks, or from the disks in these folders.</summary>
internal sealed record FindPools(string[] Places, bool Destroyed) : Request;

internal sealed record ImportPool(
    string NameOrGuid,
    string[] Places,
    bool Destroyed,
    bool Force,
    bool DiscardsDamagedJournal,
    string? NewName = null,
    Assignment[]? Properties = null) : Request;

/// <summary>Lists one pool, or with no name all of them.</summary>
internal sealed record ListPools(string? Name) : Request;

internal sealed record SetPoolProperty(string Name, Assignment Property) : Request;

internal sealed record ScrubPool(string Name, bool Cancels) : Request;

internal sealed record SyncPool(string Name) : Request;

internal sealed record ClearPool(string Name, string? Disk) : Request;

internal sealed record AutoSnapshot(
    string Label, int Keep, string? Pool, string? Prefix, bool InUtc, bool IsDryRun) : Request;

/// <summary>Lists one parameter, or with no name all of them.</summary>
internal sealed record ListParameters(string? Name) : Request;

internal sealed record SetParameters(Assignment[] Values) : Request;

internal sealed record StatTaskQueues : Request;

internal sealed record StatArc : Request;

internal sealed record StatSlabs : Request;

internal sealed record StatLog : Request;

internal sealed record Assignment(string Property, string Value);
