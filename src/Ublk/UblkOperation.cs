namespace Uzvol.Ublk;

/// <summary>What a request asks for. A new operation will come only to a device whose options ask for it.</summary>
public enum UblkOperation
{
    /// <summary>Fill all of the data, holes too: the buffer still holds some earlier request's bytes.</summary>
    Read,

    /// <summary>Store the data.</summary>
    Write,

    /// <summary>Make durable every change that has completed, on any loop. It has no range.</summary>
    Flush,

    /// <summary>The range is no longer needed. It need not be aligned to the physical block.</summary>
    Discard,

    /// <summary>Make all of the range read as zeros.</summary>
    WriteZeroes,
}
