using System.Text.Json;
using System.Text.Json.Serialization;
using Uzvol.Params.Text;
using Uzvol.Server.Hosting;

namespace Uzvol.Server.Pools;

internal sealed record ListedPool(string Name, ulong Guid, string[] Disks);

/// <summary>The pools to open at start. After a power cut the file is the old list or the new, never a mix.</summary>
internal sealed class PoolList
{
    private readonly Lock _lock = new();
    private readonly string _path;

    public PoolList(string stateDir)
    {
        _path = Path.Combine(stateDir, "pools.json");
        try
        {
            Pools = Path.Exists(_path) ? Parse(File.ReadAllBytes(_path)) : [];
        }
        catch (Exception error) when (error is JsonException || FileErrors.Includes(error))
        {
            var reason = error is JsonException ? "it is damaged" : FileErrors.Reason(error);
            throw new CommandException($"cannot read {_path}: {reason}; move it away, then import the pools again");
        }
    }

    public ListedPool[] Pools { get; private set; }

    public void Add(ListedPool pool) => Replace(pool.Name, [pool]);

    public void Remove(string name) => Replace(name, []);

    /// <summary>Writes the list as it is, so that a command can fail before it has changed a disk.</summary>
    public void RequireWritable() => Replace(null, []);

    private static ListedPool[] Parse(byte[] json) =>
        JsonSerializer.Deserialize(json, PoolListJson.Default.ListedPoolArray) is { } pools
        && pools.All(pool => pool is { Disks: [not null] })
        && pools.DistinctBy(pool => pool.Name).Count() == pools.Length
            ? pools
            : throw new JsonException();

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
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(ListedPool[]))]
internal sealed partial class PoolListJson : JsonSerializerContext;
