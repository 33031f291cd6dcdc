namespace Uzvol.Server.Control;

/// <summary>A raidz, or with no parity a mirror or one disk.</summary>
internal sealed record VdevSpec(int Parity, string[] Disks);

internal sealed record AddVdevs(string Pool, VdevSpec[] Vdevs, bool Force) : Request;

internal sealed record AttachDisk(string Pool, string Disk, string NewDisk, bool Force) : Request;

internal sealed record DetachDisk(string Pool, string Disk, bool Force) : Request;

/// <summary>With no new disk, it is what the old one's path leads to now.</summary>
internal sealed record ReplaceDisk(string Pool, string Disk, string? NewDisk, bool Force) : Request;

internal sealed record OfflineDisk(string Pool, string Disk) : Request;

internal sealed record OnlineDisk(string Pool, string Disk) : Request;

/// <summary>To be sent again for as long as the reply <see cref="Reply.IsUnfinished"/>.</summary>
internal sealed record AwaitResilver(string Pool) : Request;

/// <summary>With no disk, it is for all that can be trimmed.</summary>
internal sealed record TrimPool(string Pool, string? Disk, bool Cancels) : Request;

/// <inheritdoc cref="AwaitResilver"/>
internal sealed record AwaitTrim(string Pool, string? Disk) : Request;
