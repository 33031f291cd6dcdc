using Uzvol.Server.Datasets;

namespace Uzvol.Server.Control;

/// <summary>The reply has the dataset, with the properties that it was given.</summary>
internal sealed record CreateVolume(
    string Name, bool Sparse, Assignment[] Properties, bool Parents = false, bool DryRun = false) : Request;

/// <inheritdoc cref="CreateVolume"/>
internal sealed record CreateFilesystem(
    string Name, Assignment[] Properties, bool Parents = false, bool DryRun = false) : Request;

internal sealed record CloneSnapshot(string Snapshot, string Name, Assignment[] Properties, bool Parents) : Request;

internal sealed record PromoteClone(string Name) : Request;

/// <summary>A snapshot's new name may leave out its dataset.</summary>
internal sealed record RenameDataset(string Name, string NewName, bool Parents, bool Recursive) : Request;

/// <summary>Takes all of the snapshots at one moment, or none.</summary>
internal sealed record TakeSnapshots(string[] Names, bool Recursive, Assignment[] Properties) : Request;

/// <summary>The source is a snapshot or another bookmark.</summary>
internal sealed record CreateBookmark(string Source, string Name) : Request;

internal sealed record RollBack(string Snapshot, bool DestroysNewer, bool DestroysClones) : Request;

/// <summary>After an @ come snapshots and ranges, as in <c>a,c%e</c>. If verbose, the reply says what goes.</summary>
internal sealed record DestroyDataset(
    string Name,
    bool Recursive,
    bool DestroysClones = false,
    bool Defers = false,
    bool DryRun = false,
    bool Verbose = false) : Request;

internal sealed record HoldSnapshot(string Name, string Tag, bool Recursive) : Request;

internal sealed record ReleaseSnapshot(string Name, string Tag, bool Recursive) : Request;

internal sealed record ListHolds(string Name, bool Recursive) : Request;

/// <summary>Lists datasets in order of name, each followed by its snapshots from the oldest, and bookmarks.</summary>
/// <param name="Names">Where to start. None means each pool's root.</param>
/// <param name="Depth">How many levels to go down. A snapshot is one below its dataset.</param>
/// <param name="Properties">Their names. <c>all</c> is every one that the dataset has.</param>
/// <param name="Types">Null for filesystems, volumes, and whatever is named.</param>
internal sealed record ListDatasets(string[] Names, int Depth, string[] Properties, DatasetTypes? Types = null)
    : Request;

internal sealed record SetProperties(string Name, Assignment[] Properties) : Request;

internal sealed record InheritProperty(string Name, string Property, bool Recursive, bool Reverts = false) : Request;
