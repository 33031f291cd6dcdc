namespace Uzvol.Server.Control;

/// <summary>Writes a stream to the client's descriptor.</summary>
internal sealed record SendSnapshots(SendOrder Order) : StreamRequest;

/// <summary>Checks an order and sends nothing. The reply's lines are what the send would have said.</summary>
internal sealed record EstimateSend(SendOrder Order) : Request;

/// <summary>The newest snapshot that is to be sent, or else a resume token, and how to send it.</summary>
internal sealed record SendOrder(string? Snapshot, string? Token = null)
{
    /// <summary>A snapshot or bookmark that the receiver has. It may leave out its dataset, and then the @.</summary>
    public string? Since { get; init; }

    /// <summary>Whether the snapshots between that and the newest go too.</summary>
    public bool HasIntermediates { get; init; }

    /// <summary>Whether the datasets below go too.</summary>
    public bool Replicates { get; init; }

    /// <summary>Datasets that stay behind, with all that is below them. Null for none.</summary>
    public string[]? Excluded { get; init; }

    /// <summary>Whether a dataset below that lacks the snapshot is only a warning.</summary>
    public bool SkipsMissing { get; init; }

    public SentProperties Properties { get; init; }

    public bool HasHolds { get; init; }

    public bool IsCompressed { get; init; }

    public SendVerbosity Verbosity { get; init; }
}

internal enum SentProperties
{
    None,

    /// <summary>Those that are set on the dataset itself, by a command or by a stream.</summary>
    Own,

    /// <summary>What streams have brought, whatever has been set since.</summary>
    Received,
}

internal enum SendVerbosity
{
    Quiet,
    Readable,
    Parsable,
}
