using System.Text.Json;
using System.Text.Json.Serialization;
using Uzvol.Params.Text;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Native;

namespace Uzvol.Server.Pools;

/// <summary>
/// One that has a boot id is listed only until the machine starts again. The list adds the inodes of those of its disks
/// that are files, which tell one that has been renamed from a copy. The txg is one that the pool has reached, which
/// tells disks that have been left behind.
/// </summary>
internal sealed record ListedPool(
    string Name, ulong Guid, string[] Disks, Guid? BootId = null, ulong[]? Inodes = null, long Txg = 0);

/// <summary>The pools to open at start. After a power cut the file is the old list or the new, never a mix.</summary>
internal sealed class PoolList
{
    private readonly Lock _lock = new();
    private readonly string _path;
    private readonly Guid _bootId;

    public PoolList(string stateDir, Guid bootId)
    {
        (_path, _bootId) = (Path.Combine(stateDir, "pools.json"), bootId);
        try
        {
            var listed = Path.Exists(_path) ? Parse(File.ReadAllBytes(_path)) : [];
            Pools = Array.FindAll(listed, pool => pool.BootId is null || pool.BootId == bootId);
        }
        catch (Exception error) when (error is JsonException || FileErrors.Includes(error))
        {
            var reason = error is JsonException ? "it is damaged" : FileErrors.Reason(error);
            throw new CommandException($"cannot read {_path}: {reason}; move it away, then import the pools again");
        }
    }

    public ListedPool[] Pools { get; private set; }

    /// <summary>Every pool outlasts the server, whose devices wait for the next one.</summary>
    public void Add(ListedPool pool, bool outlastsReboot) =>
        Replace(pool.Name, [pool with { BootId = outlastsReboot ? null : _bootId, Inodes = InodesOf(pool, []) }]);

    /// <summary>Notes the disks and txg of a listed pool, if they have changed. The caller has its turn.</summary>
    public void Update(ListedPool pool) => Change(pool, listed =>
        listed with { Disks = pool.Disks, Inodes = InodesOf(pool, listed.Inodes ?? []) });

    /// <summary>Whether a path leads to a file that the pool has not had, such as a backup.</summary>
    public bool IsOtherFile(ulong poolGuid, string path) =>
        Posix.Status(path) is { Type: Posix.RegularFile } file
        && !Array.Exists(Pools, pool => pool.Guid == poolGuid && pool.Inodes?.Contains(file.Inode) == true);

    /// <summary>An update whose failure must stop nothing. Returns a warning if there is one.</summary>
    public Task<string[]> TryUpdateAsync(ListedPool pool) => TryAsync(() => Update(pool));

    /// <summary>The same for the txg alone, which needs no turn.</summary>
    public Task<string[]> TryAdvanceAsync(ListedPool pool) => TryAsync(() => Change(pool, listed => listed));

    public bool OutlastsReboot(string name) => !Array.Exists(Pools, p => p.Name == name && p.BootId is not null);

    public void Remove(string name) => Replace(name, []);

    /// <summary>Writes the list as it is, so that a command can fail before it has changed a disk.</summary>
    public void RequireWritable() => Replace(null, []);

    private static Task<string[]> TryAsync(Action change) => Blocking.Run<string[]>(() =>
    {
        try
        {
            change();
            return [];
        }
        catch (RefusalException error)
        {
            return [error.Message];
        }
    });

    // Those known before are kept while a path leads nowhere, as its file may yet turn up.
    private static ulong[] InodesOf(ListedPool pool, ulong[] known)
    {
        FileStatus?[] disks = [.. pool.Disks.Select(path => Posix.Status(path))];
        var inodes = disks.Where(disk => disk?.Type == Posix.RegularFile).Select(file => file!.Value.Inode);
        return [.. inodes.Union(disks.Contains(null) ? known : []).Order()];
    }

    private static ListedPool[] Parse(byte[] json) =>
        JsonSerializer.Deserialize(json, PoolListJson.Default.ListedPoolArray) is { } pools
        && pools.All(pool => pool is { Disks: [_, ..] } && pool.Disks.All(path => path is not null))
        && pools.DistinctBy(pool => pool.Name).Count() == pools.Length
            ? pools
            : throw new JsonException();

    private void Change(ListedPool pool, Func<ListedPool, ListedPool> change)
    {
        lock (_lock)
        {
            if (Array.Find(Pools, p => p.Name == pool.Name && p.Guid == pool.Guid) is not { } listed)
                return;

            var changed = change(listed) with { Txg = Math.Max(listed.Txg, pool.Txg) };
            if (changed.Txg != listed.Txg || !changed.Disks.SequenceEqual(listed.Disks)
                || !(changed.Inodes ?? []).SequenceEqual(listed.Inodes ?? []))
            {
                Replace(pool.Name, [changed]);
            }
        }
    }

    private void Replace(string? name, ListedPool[] replacement)
    {
        lock (_lock)
        {
            ListedPool[] pools = [.. Pools.Where(pool => pool.Name != name), .. replacement];
            var json = JsonSerializer.SerializeToUtf8Bytes(pools, PoolListJson.Default.ListedPoolArray);
            try
            {
                Folders.ReplaceDurably(_path, json);
            }
            catch (Exception error) when (FileErrors.Includes(error))
            {
                throw new RefusalException(
                    $"cannot write {_path}: {FileErrors.Reason(error)}; the server needs a writable state_dir");
            }

            Pools = pools;
        }
    }
}

[JsonSourceGenerationOptions(
    WriteIndented = true,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(ListedPool[]))]
internal sealed partial class PoolListJson : JsonSerializerContext;
